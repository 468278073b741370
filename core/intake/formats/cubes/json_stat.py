"""JSON-stat: a data set or a collection of version 2, or a bundle of version 1."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.cubes.cube import Cube, Dimension, cube_size
from core.intake.formats.decoding import to_utf8
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import listed
from core.intake.formats.text import cell_text

Json = dict[str, Any]


def is_json_stat(start: bytes, content: bytes) -> bool:
    if not re.match(rb'\{\s*"', start):
        return False
    return bool(re.search(rb'"dimension"\s*:|"class"\s*:\s*"(dataset|collection)"', content.replace(b"\0", b"")))


def read_json_stat(content: bytes, name: str, options: ReadOptions) -> Cube:
    """The cube in a JSON-stat file. Of several data sets, the option `sheet` names one."""
    content, cautions = to_utf8(content, name, options.encoding)
    try:
        return _cube(_chosen(json.loads(content, strict=False), name, options.sheet), name, cautions)
    except json.JSONDecodeError as error:
        why = f"line {error.lineno} is not JSON"
    except KeyError as error:
        why = f"it lacks {error}"
    except ValueError as error:
        why = str(error)
    except (TypeError, AttributeError, IndexError, OverflowError, RecursionError):
        why = "its parts are not those of a data set"
    raise InputError(f"{name} is JSON-stat that is damaged or cut short: {why}. Download it again.")


def _chosen(whole: Json, name: str, title: str | None) -> Json:
    if "dimension" in whole:
        return whole
    items = whole.get("link", {}).get("item", [])
    parts = {str(item.get("label", place)): item for place, item in enumerate(items, start=1)} or whole
    found = {key: part for key, part in parts.items() if isinstance(part, dict) and "dimension" in part}
    if not found:
        raise InputError(f"{name} only links to its data, and links are not followed. Download the data set itself.")
    named = [part for key, part in found.items() if not title or key.casefold() == title.strip().casefold()]
    if len(named) != 1:
        raise InputError(f"{name} holds the data sets {listed(found, 20)}. Choose one with --sheet.")
    return named[0]


def _cube(data: Json, name: str, cautions: list[str]) -> Cube:
    layout = data if "size" in data else data["dimension"]  # as in version 1
    roles = {key: role for role, keys in (layout.get("role") or {}).items() for key in keys or ()}
    described = {key: data["dimension"][key] for key in layout["id"]}
    dimensions = [_dimension(key, about, roles.get(key, "")) for key, about in described.items()]
    if [len(dimension.labels) for dimension in dimensions] != [int(size) for size in layout["size"]]:
        raise ValueError("its sizes are not those of its dimensions")
    size = cube_size(dimensions, name)
    values = _every_cell(data["value"], size)
    numbers = pd.Series([value if type(value) in (int, float) else np.nan for value in values], dtype=float)
    status = data.get("status")
    flagged = isinstance(status, dict | list) and len(status) > isinstance(status, list)  # not one status for all
    units = [unit for about in described.values() for unit in (about["category"].get("unit") or {}).values()]
    return Cube(
        "JSON-stat",
        dimensions,
        _texts(values),
        numbers,
        _texts(_every_cell(status, size)) if flagged else None,
        " ".join(str(units[0].get(key, "")) for key in ("label", "base", "symbol")) if len(units) == 1 else "",
        "\n".join(map(str, [data.get("label", ""), *(data.get("note") or ())])),
        cautions,
    )


def _dimension(key: str, about: Json, role: str) -> Dimension:
    labels = about["category"].get("label") or {}
    codes = about["category"].get("index") or list(labels)
    if isinstance(codes, dict):
        if sorted(map(int, codes.values())) != list(range(len(codes))):
            raise ValueError(f"the categories of '{key}' are not numbered from 0")
        codes = [code for code, _ in sorted(codes.items(), key=lambda item: int(item[1]))]
    codes = list(map(str, codes))
    stated = role if role in ("time", "geo", "metric") else key if key in ("time", "geo") else ""  # as Eurostat does
    return Dimension(str(about.get("label") or key), [str(labels.get(code) or code) for code in codes], codes, stated)


def _every_cell(given: Any, size: int) -> list[Any]:
    """A list with an item for each cell, from such a list or from an object that has only some cells."""
    if isinstance(given, list):
        if len(given) != size:
            raise ValueError(f"it has {len(given):,} values where its dimensions need {size:,}")
        return given
    cells = [None] * size
    for place, value in given.items():
        if not 0 <= int(place) < size:
            raise ValueError(f"its dimensions have no cell {place}")
        cells[int(place)] = value
    return cells


def _texts(values: list[Any]) -> pd.Series:
    return pd.Series(["" if value is None else cell_text(value).strip() for value in values], dtype="str")
