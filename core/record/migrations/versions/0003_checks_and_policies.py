"""Checks, policies, closings, links and withdrawals. No table changes; releases that would misread them refuse."""

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    pass
