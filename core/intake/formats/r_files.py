"""R's .rds and .rda files: a data frame's columns, each as its class shows it."""

import zoneinfo
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.dates import DAY, R_ORIGIN, from_days, from_parts
from core.intake.formats.r_objects import parsed_objects
from core.intake.formats.raw import listed
from core.intake.formats.variables import Dataset, Decoder, Variable, labelled

if TYPE_CHECKING:
    from rdata.parser import RObject

_IN_DAYS = {"yearmonth": "month", "yearquarter": "quarter", "yearweek": "ISO week", "Date": "day"}  # tsibble's, R's
_IN_YEARS = {"yearmon": ("month", 12), "yearqtr": ("quarter", 4)}  # zoo's
_FARTHEST_EAST = 13.5 * 3600  # seconds ahead of UTC


def is_r_file(content: bytes) -> bool:
    return content.startswith((b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"))


def read_r_file(content: bytes, name: str, wanted: str | None, encoding: str | None) -> Dataset:
    """The data frame in an R file. `wanted` names one, where there are several."""
    limits.check_bytes(len(content), name, limits.MOST_R_BYTES)
    decoder = Decoder(name, encoding)
    root = parsed_objects(content, name, decoder)
    objects = {name: root} if _is_frame(root) else _pairs(root) or dict(_elements(root))
    tables = {title: table for title, table in objects.items() if _is_frame(table)}
    if not tables:
        raise InputError(f"{name} holds no data frame. Save one with saveRDS(as.data.frame(...)).")
    if len(tables) > 1 and wanted not in tables:
        raise InputError(f"{name} holds the tables {listed(tables, 20)}. Choose one with --sheet.")
    table, cautions = tables.get(wanted or "", next(iter(tables.values()))), decoder.cautions
    variables = [one for title, column in _elements(table) for one in _variables(title, column, name, cautions)]
    rows = _attribute(table, "row.names")
    if pd.api.types.is_string_dtype(rows) and all(variable.name != "row name" for variable in variables):
        variables.insert(0, Variable("row name", rows))
    return Dataset(variables, cautions)


def _pairs(found: "RObject | None") -> dict[str, "RObject"]:
    """The objects in a pairlist by name, as attributes and the objects of an .rda file are kept."""
    pairs = {}
    while found is not None and found.info.type.name == "LIST" and found.tag:
        symbol = found.tag.referenced_object or found.tag
        pairs[symbol.value.value.decode(errors="replace")], found = found.value
    return pairs


def _elements(found: "RObject") -> list[tuple[str, "RObject"]]:
    """The named elements of a list; none for any other object."""
    is_list = found.info.type.name == "VEC"
    return list(zip(_attribute(found, "names").fillna(""), found.value, strict=False)) if is_list else []


def _vector(found: "RObject | None") -> pd.Series:
    """An atomic vector's values, without regard to its class. Empty for any other object."""
    values = None if found is None else found.value
    if isinstance(values, pa.Array):
        return pd.Series(values, dtype="str")
    if not isinstance(values, np.ndarray):
        return pd.Series([], dtype=float)
    if np.ma.is_masked(values):
        return pd.Series(pd.array(np.ma.getdata(values))).mask(np.ma.getmaskarray(values))
    return pd.Series(np.ma.getdata(values))


def _attribute(found: "RObject", name: str) -> pd.Series:
    return _vector(_pairs(found.attributes).get(name))


def _is_frame(found: "RObject") -> bool:
    return "data.frame" in set(_attribute(found, "class"))


def _variables(title: str, column: "RObject", name: str, cautions: list[str]) -> Iterator[Variable]:
    """A column as a variable; or as several, named as R prints them, if it is a matrix or a data frame."""
    shape = _attribute(column, "dim").tolist()
    if _is_frame(column):
        for inner, part in _elements(column):
            yield from _variables(f"{title}.{inner}", part, name, cautions)
    elif "POSIXlt" in set(_attribute(column, "class")):
        parts = dict(_elements(column))
        year, month, day = (_vector(parts[part]).astype(float) for part in ("year", "mon", "mday"))
        months = from_parts(12 * year + month, 1900, "month")
        yield Variable(title, months + day.map("-{:02.0f}".format).astype("str"))
    elif not isinstance(column.value, np.ndarray | pa.Array) or len(shape) > 2:
        cautions.append(f"Left out '{title}', whose cells hold several values.")
    elif len(shape) == 2 and shape[1] != 1:
        limits.check_shape(shape[0], shape[1], name)
        values, names = _values(title, column, cautions), _pairs(column.attributes).get("dimnames")
        inner_names = (_vector(names.value[1]).tolist() if names else []) or range(1, shape[1] + 1)
        for place, heading in enumerate(inner_names):
            yield Variable(f"{title}.{heading}", values[place * shape[0] :][: shape[0]].reset_index(drop=True))
    else:
        limits.check_shape(len(column.value), 1, name)
        yield Variable(title, _values(title, column, cautions), _labels(column))


def _values(title: str, column: "RObject", cautions: list[str]) -> pd.Series:
    """A vector's values as its class shows them, without those that haven marks as missing."""
    values, classes = _vector(column), list(_attribute(column, "class"))
    if "integer64" in classes:  # bit64 keeps them in the bytes of doubles
        whole = pd.Series(column.value.view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    if "factor" in classes:
        return labelled(values, dict(enumerate(_attribute(column, "levels").fillna("<NA>"), start=1)))
    if pd.api.types.is_float_dtype(values):
        values = values.where(values.notna())  # R's NA is a signalling NaN, at which NumPy would warn
    for kind in classes:
        if kind in _IN_DAYS:
            return from_days(values.astype(float), R_ORIGIN, _IN_DAYS[kind])
        if kind in _IN_YEARS:
            part, in_year = _IN_YEARS[kind]
            return from_parts((values.astype(float) * in_year).round(), 0, part)
        if kind == "POSIXct":
            return _local_days(title, values.astype(float), next(iter(_attribute(column, "tzone")), ""), cautions)
    if len(codes := _attribute(column, "na_values")):
        values = values.mask(values.isin(codes))
    if len(ends := _attribute(column, "na_range")):
        values = values.mask(values.between(*ends).fillna(False))
    return values


def _labels(column: "RObject") -> dict[Any, str]:
    """The value labels that haven, or foreign's read.spss, left on a vector."""
    attributes = _pairs(column.attributes)
    found = attributes.get("labels") or attributes.get("value.labels")
    if found is None or "levels" in attributes:
        return {}
    labels = zip(_vector(found), _attribute(found, "names").fillna(""), strict=False)
    return {code: label for code, label in labels if pd.notna(code)}


def _local_days(title: str, seconds: pd.Series, zone: str, cautions: list[str]) -> pd.Series:
    """The days of instants in their time zone.

    Without one, R shows them in the reader's own. They are then taken as midnights somewhere if they could be, and
    otherwise in UTC, with a caution wherever the zone could change a month.
    """
    seconds = seconds.where(np.isfinite(seconds))
    if zone in zoneinfo.available_timezones():
        local = pd.to_datetime(np.floor(seconds), unit="s", utc=True).dt.tz_convert(zone).dt.tz_localize(None)
        return from_days((local - pd.Timestamp(R_ORIGIN)).dt.days, R_ORIGIN)
    times = seconds.dropna() % DAY
    midnights = times.max() - times.min() in (0, 3600, DAY - 3600) and (times % 900 == 0).all()  # with summer time
    days = from_days((seconds + _FARTHEST_EAST * midnights) / DAY, R_ORIGIN)
    west, east = (from_days((seconds + shift) / DAY, R_ORIGIN, "month") for shift in (-DAY / 2, _FARTHEST_EAST))
    if (in_doubt := (west != east) & seconds.notna()).any() and times.any():
        cautions.append(
            f"'{title}' names no time zone, so its times were taken {'as midnights' if midnights else 'in UTC'}, which "
            f"gives {days[in_doubt].iloc[0]}. If that is wrong, save it with as.Date()."
        )
    return days
