"""How far a period's review has come, with its flags counted apart from the domains that are not flagged."""

from collections import Counter
from dataclasses import dataclass

import pandas as pd

from core.formatting import counted


@dataclass(frozen=True)
class FlagCounts:
    """The flagged domains by their review status, and the unflagged ones that have a status."""

    open: int
    returned: int
    decided: int
    settled: int  # by rule
    unchanged: int  # at a later closing: released unflagged, and the same since
    unflagged_open: int  # their decision has lapsed, or was sent back
    unflagged_returned: int
    unflagged_decided: int

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "FlagCounts":
        """The counts in the frame of a period's view."""
        flags, others = (Counter(frame["status"][rows].tolist()) for rows in (frame["flagged"], ~frame["flagged"]))
        return cls(
            *(flags[status] for status in ("open", "returned", "decided", "settled", "")),
            *(others[status] for status in ("open", "returned", "decided")),
        )

    @property
    def flags(self) -> int:
        return self.open + self.returned + self.decided + self.settled + self.unchanged

    def of_flags(self) -> list[str]:
        """Phrases on the flags that are done with although nobody decided them."""
        return _phrases(
            (self.settled, "flag is settled by rule", "flags are settled by rule"),
            (self.unchanged, "flag needs no new look", "flags need no new look"),
        )

    def of_unflagged(self) -> list[str]:
        """Phrases on the domains that are reviewed although they are not flagged."""
        return (
            _phrases(
                (self.unflagged_decided, "unflagged domain is decided", "unflagged domains are decided"),
                (self.unflagged_returned, "unflagged domain is returned", "unflagged domains are returned"),
            )
            + self.to_decide_again()
        )

    def to_decide_again(self) -> list[str]:
        """A phrase on the unflagged domains that are open, if there are any."""
        return _phrases(
            (self.unflagged_open, "unflagged domain must be decided again", "unflagged domains must be decided again")
        )


def _phrases(*counts: tuple[int, str, str]) -> list[str]:
    return [counted(number, one, many) for number, one, many in counts if number]
