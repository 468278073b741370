"""Versions of the publishing rule, amended and restored reports, cancelled reopenings and withdrawn censuses.

Also confirmed measures. No table changes; releases that would misread them refuse.
"""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
