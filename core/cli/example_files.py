"""`secondlook examples`."""

from pathlib import Path
from typing import Annotated

import typer

from core.cli import common
from core.errors import InputError
from core.resources import DATA


def examples(out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put them.")] = Path("data")) -> None:
    """Copy the simulated files that the manual uses."""
    from core.files import write_atomically

    files = {out / source.name: source.read_bytes() for source in sorted(DATA.iterdir()) if source.is_file()}
    try:
        changed = [path.name for path, content in files.items() if path.exists() and path.read_bytes() != content]
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use the folder {out} ({error.strerror}). Choose another with --out.") from None
    if changed:
        raise InputError(
            f"{out} has its own {', '.join(changed)}. Nothing was copied. Choose another folder with --out."
        )
    for path, content in files.items():
        if not path.exists():
            write_atomically(path, content)
    common.warn(f"The simulated files are in {out}. Its README.md lists them.")
