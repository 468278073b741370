"""Releases name the version of their publishing rule. No table changes; releases that know only the first refuse."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
