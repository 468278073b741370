"""The audit trail as a table."""

from collections.abc import Sequence

import pandas as pd

from core.record import Entry
from core.record.bodies import Body


def trail_table(entries: Sequence[Entry[Body]]) -> pd.DataFrame:
    """One row for each entry: its number, time, author, domain, description and hash."""
    rows = [
        (e.seq, e.when, e.actor.label, e.actor.role, getattr(e.body, "domain", ""), e.body.in_words(), e.hash)
        for e in entries
    ]
    table = pd.DataFrame(rows, columns=["entry", "when", "who", "role", "domain", "what", "hash"])
    return table.assign(account=[entry.actor.account for entry in entries])
