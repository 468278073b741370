"""R's .rds and .rda files."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.raw import listed


def is_r_file(content: bytes) -> bool:
    return content.startswith((b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"))


def read_r_file(content: bytes, name: str, wanted: str | None, encoding: str | None) -> pd.DataFrame:
    """The data frame in an R file. `wanted` names one, where there are several."""
    from rdata import conversion

    limits.check_bytes(len(content), name, limits.MOST_R_BYTES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of classes, such as a tibble's, that add nothing to the values
        constructors = {**conversion.DEFAULT_CLASS_MAP, "Date": _dates("D"), "POSIXct": _dates("s")}
        found = conversion.convert(_parsed(content, name), constructors, default_encoding=encoding or "utf-8")
    objects = found if isinstance(found, dict) else {name: found}
    tables = {str(title): table for title, table in objects.items() if isinstance(table, pd.DataFrame)}
    if not tables:
        raise InputError(f"{name} holds no data frame. Save one with saveRDS(as.data.frame(...)).")
    if len(tables) > 1 and wanted not in tables:
        raise InputError(f"{name} holds the tables {listed(tables, 20)}. Choose one with --sheet.")
    table = tables.get(wanted or "", next(iter(tables.values())))
    return table if pd.api.types.is_numeric_dtype(table.index) else table.rename_axis("row name")


def _dates(unit: str) -> Any:
    return lambda values, _: pd.to_datetime(np.ma.filled(np.ma.asarray(values, float), np.nan), unit=unit)


def _parsed(content: bytes, name: str) -> Any:
    """The file's R objects, parsed within the limits of size.

    Each vector's length is checked before it is read, since a small file can describe a vast table.
    """
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._parser import get_altrep_name
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        objects = numbers = 0

        def _parse_array_values(self, dtype: Any, length: int) -> Any:
            if length > 1:
                limits.check_shape(length, 1, name)
            return super()._parse_array_values(dtype, length)

        def _parse_vector_value(self, *references: Any) -> Any:
            length = self.parse_int()
            self.objects += length
            limits.check_r_texts(self.objects, name)
            return [self.parse_R_object(*references) for _ in range(length)]

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            if isinstance(state.value, np.ndarray) and len(state.value) == 3:  # a sequence: length, start and step
                limits.check_shape(int(state.value[0]), 1, name)
                self.numbers += int(state.value[0])
            elif get_altrep_name(info) == b"deferred_string":  # numbers that become text when they are read
                self.objects += len(state.value[0].value)
            limits.check_bytes(8 * self.numbers, name, limits.MOST_R_BYTES)
            limits.check_r_texts(self.objects, name)
            return super().expand_altrep_to_object(info, state)

    body = memoryview(content)[content.index(b"X\n", 3 if content.startswith(b"RDX") else 0) + 2 :]
    return Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
