"""What a field's content belongs to. When that changes, the field starts empty."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamlit.runtime.scriptrunner_utils.script_run_context import ThreadState

from core.record.trail import content_hash


@contextmanager
def belonging_to(*things: object) -> Iterator[None]:
    """The widgets in this block start afresh whenever `things` change, whatever their keys. Blocks can be nested.

    Streamlit tells the widgets of two pages apart by a hash, which this extends. Deleting session keys would not do,
    since a form's unsent text lives only in the browser.
    """
    within = f"{ThreadState.get().active_script_hash} {things!r}"
    with ThreadState.scoped(active_script_hash=content_hash(within.encode())):
        yield


@contextmanager
def belonging_only_to(*things: object) -> Iterator[None]:
    """As `belonging_to`, whatever the blocks around it name. An upload, say, is not of the header's survey."""
    with ThreadState.scoped(active_script_hash=""), belonging_to(*things):
        yield
