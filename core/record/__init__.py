"""The append-only record of a workspace: its entries, the state that follows from them, and its database."""

from core.record.period import Decision, Period, StoredFit
from core.record.state import Record
from core.record.store import Store, Writer
from core.record.trail import Actor, Entry
from core.record.workspace import Workspace

__all__ = ["Actor", "Decision", "Entry", "Period", "Record", "Store", "StoredFit", "Workspace", "Writer"]
