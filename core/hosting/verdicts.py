"""What one of the doctor's checks found."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """The result of one check: its state, a message (`said`), and what to do about it (`cure`)."""

    state: Literal["ok", "warning", "fault"]
    said: str
    cure: str = ""


def good(said: str) -> Verdict:
    return Verdict("ok", said)


def warning(said: str, cure: str) -> Verdict:
    return Verdict("warning", said, cure)


def fault(said: str, cure: str) -> Verdict:
    return Verdict("fault", said, cure)
