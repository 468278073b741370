"""What a simulation study returns."""

from dataclasses import dataclass, field

import pandas as pd

from core.formatting import number


@dataclass(frozen=True)
class StudyTable:
    """One table of a study's results, with our figures beside the paper's."""

    name: str  # the CSV file's stem
    title: str  # says which table of which paper it answers
    frame: pd.DataFrame  # label columns, then `ours` and `paper` (NaN where the paper has no figure)

    def side_by_side(self) -> pd.DataFrame:
        """The table with a column for each estimator, and in each cell our figure with the paper's in brackets."""
        if "estimator" not in self.frame:
            return self.frame
        labels = [name for name in self.frame if name not in ("ours", "paper", "estimator")]
        rows: dict[tuple[object, ...], dict[str, object]] = {}
        for row in self.frame.to_dict("records"):
            paper = "" if pd.isna(row["paper"]) else f" ({row['paper']:g})"
            cells = rows.setdefault(tuple(row[name] for name in labels), {name: row[name] for name in labels})
            cells[row["estimator"]] = f"{number(row['ours'], digits=3)}{paper}"
        return pd.DataFrame(rows.values())


@dataclass(frozen=True)
class StudyResult:
    """A study's tables, and the finer results behind its charts."""

    tables: list[StudyTable]
    details: dict[str, pd.DataFrame] = field(default_factory=dict)  # finer results that charts are drawn from
