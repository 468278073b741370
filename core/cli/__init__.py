"""The `secondlook` command."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from core.cli import (
    acts,
    compare,
    doctor,
    estimate,
    evaluate,
    example_files,
    export,
    fit,
    listing,
    load,
    periods,
    record,
    serve,
    worker,
)
from core.cli.common import warn
from core.cli.help import Command, Commands
from core.errors import SecondlookError
from core.version import VERSION

app = typer.Typer(
    cls=Commands,
    rich_markup_mode=None,
    help="Fit, screen, review and sign off small-area estimates.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_JOBS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run the app": (serve.demo, example_files.examples, serve.serve),
    "Estimate": (fit.fit, estimate.estimate, load.load),
    "Review and sign off": (listing.surveys, listing.queue, acts.decide, periods.status, acts.acknowledge, acts.sign),
    "Publish": (export.export, periods.withdraw),
    "Choose a model": (fit.models, compare.compare, evaluate.backtest, evaluate.study),
    "Look after a workspace": (listing.trail, record.verify, record.backup, record.restore, doctor.doctor),
}
for job, commands in _JOBS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=job)(command)
app.command(hidden=True)(worker.run_job)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"secondlook {VERSION}")
        raise typer.Exit


@app.callback()
def _before_a_command(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. Exit with 2 for an error that the user can mend, and with 1 for a fault in Secondlook."""
    # Arrow's allocator would otherwise reserve a gigabyte at once, which counts against a limit on address space.
    os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "128MiB")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # redirected on Windows, it has a code page of 256 signs
    try:
        app(prog_name="secondlook")
    except SecondlookError as error:
        warn(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        warn("Error: the memory ran out. Split the file by period, drop unused columns, or use fewer --workers.")
        sys.exit(2)
    except Exception as error:
        if os.environ.get("SECONDLOOK_DEBUG"):
            raise
        warn(f"Secondlook failed: {type(error).__name__}: {error}\nSet SECONDLOOK_DEBUG=1 to see where.")
        sys.exit(1)
