"""The record: an append-only, hash-chained trail of typed entries, their tables, and the state that follows."""

from core.record.store import Store, Writer
from core.record.trail import Actor, Entry

__all__ = ["Actor", "Entry", "Store", "Writer"]
