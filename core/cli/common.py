"""Options and output that the commands share. Light to import, so that --help is quick."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBars

from core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from core.fitting import FitOptions
    from core.intake import ReadOptions
    from core.parallel import Progress, Runner
    from core.review.record import Record
    from core.settings import Settings
    from core.store import Actor

DEFAULT_WORKSPACE = Path("workspace")


def _reading(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Reading the file")


def _fitting(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Fitting and screening")


Columns = Annotated[
    list[str] | None, _reading("--column", "Use the column NAME for ROLE; none if NAME is empty.", "ROLE=NAME")
]
Encoding = Annotated[str | None, _reading("--encoding", "Such as cp1252, where it cannot be detected.")]
Separator = Annotated[str | None, _reading("--separator", "What separates the columns.")]
Decimal = Annotated[str | None, _reading("--decimal", "The decimal mark: . or ,")]
DateOrder = Annotated[str | None, _reading("--date-order", "mdy or dmy, for dates such as 3/1/2024.")]
Sheet = Annotated[str | None, _reading("--sheet", "The sheet of a workbook.")]
HeaderRow = Annotated[int | None, _reading("--header-row", "The row that holds the column names.")]
MoeLevel = Annotated[float | None, _reading("--moe-level", "The confidence level of margins of error; 0.9 if unset.")]

ModelName = Annotated[str | None, _fitting("--model", "See `secondlook models`; fhs if unset.", "NAME")]
X = Annotated[str | None, _fitting("--x", "Covariates of the mean; history if unset, none if empty.", "A,B")]
Factor = Annotated[list[str] | None, _fitting("--factor", "Categorical covariates of the mean.", "A")]
Z = Annotated[str | None, _fitting("--z", "Covariates of the variance; n, level and uncovered if unset.", "A,B")]
G = Annotated[str | None, _fitting("--g", "Covariates of the clustering, for cfhg.", "A,B")]
Q = Annotated[float | None, _fitting("--q", "The cut-off of the cumulative-mean rule; 0.05 if unset.")]
Threshold = Annotated[float | None, _fitting("--threshold", "The cut-off of robust residuals; 2.5 if unset.")]
HuberB = Annotated[float | None, _fitting("--huber-b", "Where residuals are bounded; 1.345 if unset.")]
EngineName = Annotated[str | None, _fitting("--engine", "gibbs, stan, stanli or cmdstan.")]
AlgorithmName = Annotated[str | None, _fitting("--algorithm", "With CmdStan: nuts, advi or pathfinder.")]
PriorsName = Annotated[str | None, _fitting("--priors", "default or paper.")]
Clusters = Annotated[int | None, _fitting("--clusters", "The most clusters that a mixture may use.")]
Seed = Annotated[int | None, _fitting("--seed", "The same seed gives the same result.")]
Scheduler = Annotated[str | None, _fitting("--scheduler", "A Dask scheduler to send the fits to.", "ADDRESS")]
Workers = Annotated[int | None, typer.Option("--workers", min=1, help="Local processes; all cores if unset.")]

SettingsFile = Annotated[Path | None, typer.Option("--settings", metavar="FILE", help="A TOML file of settings.")]
WorkspaceFolder = Annotated[
    Path, typer.Option("--workspace", metavar="DIR", envvar="SECONDLOOK_WORKSPACE", help="Where the record is kept.")
]
SurveyName = Annotated[str | None, typer.Option("--survey", metavar="NAME", help="Which survey of the workspace.")]
MonthName = Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="One month only.")]


def settings_from(path: Path | None) -> "Settings":
    from core.settings import Settings, read_settings

    return read_settings(path) if path else Settings()


def column_mapping(pairs: list[str] | None) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs or ():
        role, equals, name = (part.strip() for part in pair.partition("="))
        if not role or not equals:
            raise InputError(f"--column {pair}: write it as ROLE=NAME, such as --column direct=estimate.")
        if mapping.setdefault(role.lower(), name) != name:
            raise InputError(f"--column gives the role '{role}' twice. Keep one.")
    return mapping


def read_options(settings: "Settings", columns: list[str] | None, **changes: Any) -> "ReadOptions":
    """The settings' [read] section under the command line's options, given by field name."""
    from core.settings import overridden

    return overridden(settings.read, "option", columns=settings.read.columns | column_mapping(columns), **changes)


def read_census(path: Path, options: "ReadOptions") -> "pd.DataFrame":
    from core.intake import census_table, read_table

    census = census_table(read_table(path, path.name, options), options)
    for warning in census.warnings:
        warn(warning)
    return census.frame


def names(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that say how to read a file."""
    from core.intake import ReadOptions

    return {name: given[name] for name in ReadOptions.model_fields if name in given}


def fit_options(settings: "Settings", given: Mapping[str, Any]) -> "FitOptions":
    """The settings' [fit] section under those of a command's arguments that bear a field's name."""
    from core.settings import overridden

    changes = {name: given[name] for name in type(settings.fit).model_fields if name in given}
    changes |= {name: names(given.get(name)) for name in ("x", "z", "g")}
    changes["factor"] = names(",".join(given["factor"])) if given.get("factor") else None
    return overridden(settings.fit, "option", **changes)


def warn(text: str) -> None:
    """Everything but a command's result goes to standard error."""
    print(text, file=sys.stderr, flush=True)


def check_output(out: Path, *inputs: Path) -> None:
    """Refuse a bad destination before the work, not after it."""
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file name, such as {out / 'result.csv'}.")
    if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite the input. Choose another name.")


def write_csv(frame: "pd.DataFrame", out: Path) -> None:
    from core.files import csv_bytes, write_atomically

    if str(out) == "-":
        sys.stdout.buffer.write(csv_bytes(frame))
        sys.stdout.buffer.flush()
    else:
        write_atomically(out, csv_bytes(frame))


@contextmanager
def progress() -> Iterator["Progress"]:
    """Bars on a terminal; a line for each tenth of the work in a log."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}

    def log_line(label: str, done: int, total: int) -> None:
        if done * 10 // max(total, 1) != (done - 1) * 10 // max(total, 1):
            warn(f"{label}: {done} of {total}")

    def advance(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(label)
        bars.update(tasks[label], completed=done, total=total)

    if not console.is_terminal:
        yield log_line
        return
    with ProgressBars(*columns, console=console, redirect_stdout=False) as bars:
        yield advance


@contextmanager
def runner(settings: "Settings", scheduler: str | None = None, workers: int | None = None) -> Iterator["Runner"]:
    from core.parallel import Runner

    with progress() as report:
        yield Runner(workers, scheduler or settings.scheduler or None, report)


def actor(role: str) -> "Actor":
    """Whoever runs a command: the operating system's user, which the trail marks as unverified."""
    import getpass

    from core.store import Actor

    try:
        return Actor(getpass.getuser(), role)
    except (KeyError, OSError):  # a container's user may have no name
        return Actor("command line", role)


def chosen_survey(record: "Record", survey: str | None) -> str:
    if survey in record.surveys or (survey is None and len(record.surveys) == 1):
        return survey or record.surveys[0]
    if not record.surveys:
        raise InputError("This workspace holds no survey. Store one with `secondlook load FILE`.")
    raise InputError(f"Name the survey with --survey. This workspace holds: {', '.join(map(repr, record.surveys))}.")
