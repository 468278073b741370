"""The errors that people are meant to read. Anything else that is raised is a fault of ours."""

from collections.abc import Iterable


class SecondlookError(Exception):
    """An expected failure, with a message that names the place and the cure."""


class InputError(SecondlookError):
    """A file, table or setting cannot be used. `problems` holds every problem found, one sentence each."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class FitError(SecondlookError):
    """One group cannot be fitted. The other groups of the month still are."""


class Unconfirmed(SecondlookError):
    """The database went away during a commit, and could not be asked whether it took effect."""


class Refused(SecondlookError):
    """The person's role or the month's state does not allow the act. Nothing was written."""


class Conflict(Refused):
    """The record changed after it was shown to the person who acted on it."""
