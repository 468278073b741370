"""The trail in words."""

from collections.abc import Iterable

import pandas as pd

from core.record import Entry
from core.record.bodies import Body


def trail_table(entries: Iterable[Entry[Body]]) -> pd.DataFrame:
    rows = [
        (e.seq, e.when, e.actor.label, e.actor.role, getattr(e.body, "domain", ""), e.body.in_words(), e.hash)
        for e in entries
    ]
    return pd.DataFrame(rows, columns=["entry", "when", "who", "role", "domain", "what", "hash"])
