"""What a simulation study returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class StudyTable:
    name: str  # the CSV file's stem
    title: str  # says which table of which paper it answers
    frame: pd.DataFrame  # label columns, then `ours` and `paper` (NaN where the paper has no figure)


@dataclass(frozen=True)
class StudyResult:
    tables: list[StudyTable]
    details: dict[str, pd.DataFrame] = field(default_factory=dict)  # finer results that charts are drawn from
