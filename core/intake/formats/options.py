"""How to read a file, where the file itself cannot say."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from core.intake.formats.text import name_key
from core.tables.inputs import ALL_ROLES


class ReadOptions(BaseModel):
    """Each field is a command-line option of the same name and a key under [read] in the settings."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: dict[str, str] = Field(default_factory=dict)  # role -> the file's name for it
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    moe_level: float = Field(default=0.90, gt=0.5, lt=1)
    period: str | None = None  # the month of a file that has no column for it


def known_names(options: ReadOptions) -> set[str]:
    mapped = [part for name in options.columns.values() for part in (name, *name.split("+"))]
    return {name_key(name) for name in (*ALL_ROLES, *mapped)} - {""}
