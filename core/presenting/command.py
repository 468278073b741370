"""The command that loads a file as the Data page would."""

import shlex
from collections.abc import Iterator

from pydantic import BaseModel

from core.fitting import FitOptions
from core.intake import ReadOptions
from core.survey import SurveyDesign
from core.tables.geography import Geography
from core.tables.measures import AUTO
from core.workflow.loading.delivery import Delivery

_FLAGS = {"stated_level": "moe-level", "columns": "column", "join_columns": "join-column"}
_LISTS = ("x", "candidates", "z", "g", "factor", "by")


def load_command(
    delivery: Delivery,
    survey: str,
    label: str | None,
    options: FitOptions,
    usual: FitOptions,
    usual_reading: ReadOptions,
) -> str:
    """The `secondlook load` or `estimate` command for a delivery, for the period `label` if there is one.

    `usual` and `usual_reading` are the command's defaults. Options that equal them are mostly left out.
    """
    reports = delivery.reports
    words = [["secondlook", "estimate" if reports else "load", delivery.source]]
    words += [["--workspace", "workspace"], ["--survey", survey]]
    # A column named year need not date the rows.
    default_columns = {role: role for role in delivery.reading.columns if role != "year"}
    default_columns |= usual_reading.columns
    named = {role: name for role, name in delivery.reading.columns.items() if name != default_columns.get(role)}
    reading = delivery.reading.model_copy(update={"columns": named, "moe_level": usual_reading.moe_level})
    words += _changed_flags(reading, usual_reading)
    words += [["--join", name] for name in delivery.joined]
    words += _geography_flags(delivery.geography)
    words += _changed_flags(reports.design, SurveyDesign()) if reports else []
    implied = {"model": options.model, "spatial": usual.spatial or delivery.geography.neighbours is not None}
    words += [["--model", options.model]] if delivery.asked is None or "model" in delivery.asked else []
    words += _changed_flags(options, usual.model_copy(update=implied))
    if delivery.census:
        source, columns = delivery.census
        words += [["--census", source], *(["--census-column", f"{role}={name}"] for role, name in columns.items())]
    if label and reports:  # `estimate` has no --month
        dated = any(delivery.reading.columns.get(role) for role in ("month", "year"))
        words.append(["--where", f"month={label}"] if dated else ["--period", label])
    elif label:
        words.append(["--month", label])
    words += [["--measure", delivery.measure]] if delivery.measure != AUTO and not reports else []
    words += [["--replace"]] if delivery.replaces else []
    words += [["--overwrite"]] if delivery.agreed else []
    words += [["--next-closing"]] if delivery.next_closing else []
    return " \\\n    ".join(map(shlex.join, words))


def _geography_flags(given: Geography) -> Iterator[list[str]]:
    if given.map:
        yield ["--map", given.map.match.source, "--map-key", given.map.match.field]
    if given.neighbours and not (given.map and given.map.match == given.neighbours.match):
        yield ["--neighbours", given.neighbours.match.source]


def _changed_flags(now: BaseModel, usual: BaseModel) -> Iterator[list[str]]:
    """The flag and value for each field of `now` that differs from `usual`."""
    for name, value in now:
        if value == getattr(usual, name) or value is None:
            continue
        flag = _FLAGS.get(name, name.replace("_", "-"))
        if isinstance(value, bool):
            yield [f"--{flag}" if value else f"--no-{flag}"]
        elif name == "missing":
            yield from ([f"--{flag}", f"{column}={','.join(codes)}"] for column, codes in value.items())
        elif isinstance(value, dict):
            yield from ([f"--{flag}", f"{role}={column}"] for role, column in value.items())
        elif name in _LISTS:
            yield [f"--{flag}", ",".join(value)]
        else:
            yield from ([f"--{flag}", str(one)] for one in (value if isinstance(value, tuple) else [value]))
