"""Limits on the size of input files, set well above real use. Each check raises InputError beyond its limit."""

from core.errors import InputError

MOST_BYTES = 1 << 30  # after unpacking
MOST_WORKBOOK_BYTES = 400 << 20  # of the sheets' XML
MOST_ROWS = 5_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 150_000_000
MOST_WORKBOOK_CELLS = 20_000_000
MOST_REPEATED_CELLS = 5_000_000  # that a workbook writes once, as repeated or merged
MOST_REPEATED_TEXT = 100 << 20  # bytes in a workbook's cells, or its own size unpacked if that is more
MOST_CUBE_TEXT = 400 << 20  # bytes of labels, once a PX or JSON-stat file has a row for each value
MOST_DOMAIN_ROWS = 1_000_000
MOST_RESHAPED_CELLS = 20_000_000
MOST_R_BYTES = 200 << 20  # after unpacking


def check_bytes(size: int, name: str, most: int | None = None) -> None:
    most = most or MOST_BYTES
    if size > most:
        raise InputError(
            f"{name} holds more than {most >> 20:,} MB, which is the limit. Split it by period, or drop unused columns."
        )


def check_shape(rows: int, columns: int, name: str, most_cells: int = MOST_CELLS) -> None:
    sizes = {"rows": (rows, MOST_ROWS), "columns": (columns, MOST_COLUMNS), "cells": (rows * columns, most_cells)}
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(
                f"{name} has {size:,} {what}, and at most {most:,} are read. Split it by period or drop unused columns."
            )


def check_reshaped(rows: int, columns: int, name: str) -> None:
    """Refuse a reshaping or a join whose result would be too large for a domain table."""
    if rows > MOST_DOMAIN_ROWS or rows * columns > MOST_RESHAPED_CELLS:
        raise InputError(
            f"{name} would have {rows:,} rows of {columns:,} columns, and a domain table may be made of at most "
            f"{MOST_DOMAIN_ROWS:,} rows and {MOST_RESHAPED_CELLS:,} cells. Keep fewer with --where, or split the file."
        )
