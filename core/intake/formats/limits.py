"""The most that is read, well above real use."""

from core.errors import InputError

MOST_BYTES = 1 << 30  # after unpacking
MOST_WORKBOOK_BYTES = 400 << 20  # of the sheets' XML
MOST_ROWS = 5_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 150_000_000
MOST_WORKBOOK_CELLS = 20_000_000
MOST_DOMAIN_ROWS = 1_000_000


def check_bytes(size: int, name: str, most: int | None = None) -> None:
    most = most or MOST_BYTES
    if size > most:
        raise InputError(
            f"{name} holds more than {most >> 20:,} MB, which is the limit. Split it by month, or drop unused columns."
        )


def check_shape(rows: int, columns: int, name: str, most_cells: int = MOST_CELLS) -> None:
    sizes = {"rows": (rows, MOST_ROWS), "columns": (columns, MOST_COLUMNS), "cells": (rows * columns, most_cells)}
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(
                f"{name} has {size:,} {what}, and at most {most:,} are read. Split it by month, or drop unused columns."
            )
