"""Writing files: whole or not at all, and with people's text kept as text."""

import io
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import pandas as pd

from core.errors import InputError

# What a spreadsheet would run as a formula. A plain signed number, such as an identifier -5, is harmless.
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)\s*[=+\-@\t\r]")
_EXCEL_CELL_LIMIT = 32_767
_PAUSES = (0.01, 0.05, 0.1, 0.3, 0.5, 1) if sys.platform == "win32" else ()
Done = TypeVar("Done")


def retry_if_locked(use: Callable[[], Done]) -> Done:
    """Call `use`, and on Windows retry for about two seconds while it raises PermissionError.

    Windows refuses a file that a reader, a writer or a virus scanner has open, which is usually for a moment.
    """
    for pause in _PAUSES:
        try:
            return use()
        except PermissionError:
            time.sleep(pause)
    return use()


def replace_file(new: Path, old: Path) -> None:
    retry_if_locked(lambda: os.replace(new, old))


def remove_file(path: Path) -> None:
    retry_if_locked(lambda: path.unlink(missing_ok=True))


def write_atomically(path: Path, content: bytes) -> None:
    """Write the file whole or not at all, by renaming a temporary one. Raises InputError if it cannot be written."""
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device must not be replaced
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Close it if it is open, or choose another place."
        ) from None


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    # The writer quotes only the characters of its own line end, so it is given both, and its own are then shortened.
    pieces = safe.to_csv(index=False, lineterminator="\r\n").split('"')
    pieces[::2] = [outside_quotes.replace("\r\n", "\n") for outside_quotes in pieces[::2]]
    return '"'.join(pieces).encode()


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def excel_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook in which every piece of text is a string cell, never a formula or a link."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, header in enumerate(frame.columns):
                sheet.write_string(0, column, str(header), bold)
                widest = len(str(header))
                for row, value in enumerate(frame[header].tolist(), start=1):
                    if isinstance(value, str):
                        widest = max(widest, len(value))
                        if value:
                            sheet.write_string(row, column, value[:_EXCEL_CELL_LIMIT])
                    elif not pd.isna(value):
                        sheet.write_number(row, column, value)
                sheet.set_column(column, column, min(max(widest, 10) + 2, 70))
    return buffer.getvalue()


def parquet_bytes(frame: pd.DataFrame, *, split_bytes: bool = False) -> bytes:
    """A table as Parquet. `split_bytes` shrinks long tables of numbers that seldom repeat."""
    buffer, numbers = io.BytesIO(), list(frame.select_dtypes("number")) if split_bytes else []
    encoding = (
        {"use_byte_stream_split": numbers, "use_dictionary": list(frame.columns.drop(numbers))} if numbers else {}
    )
    frame.to_parquet(buffer, index=False, compression="zstd", **encoding)
    return buffer.getvalue()


def file_stem(text: str) -> str:
    """`text` as a file name, without an extension, that is safe on every file system."""
    return re.sub(r"[^\w]+", "-", text).strip("-").lower()[-100:] or "table"
