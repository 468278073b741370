"""The record: an append-only, hash-chained trail, and the tables that its entries refer to."""

from core.store.database import Store, Writer
from core.store.trail import Actor, Entry

__all__ = ["Actor", "Entry", "Store", "Writer"]
