"""Rates, amounts, `fh-adaptive` and `cs-robust`. No table changes; releases that cannot read them refuse the record."""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
