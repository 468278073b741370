"""Compiles Stan programs with CmdStan, and caches the executables."""

import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from core.errors import InputError
from core.models import stan_installation
from core.models.stan_installation import Fault

CACHE_CURE = "Set SECONDLOOK_CACHE to a folder where you can write and run programs"
_INCLUDE = re.compile(r'^[ \t]*#include\s+["<]?([^\s">]+).*$', re.MULTILINE)
_PLAIN_PATH = re.compile(r"([A-Za-z]:)?[\w./+@~-]+")  # make and its shell split or expand the other characters
_FAILED: dict[Path, Fault] = {}  # so that each group of a period does not wait for the same failure


class CannotCompile(InputError):
    """CmdStan is there, but gives no executable."""


def cache_folder() -> Path:
    """Where the executables are cached: under SECONDLOOK_CACHE, or else the user's cache folder."""
    if chosen := os.environ.get("SECONDLOOK_CACHE"):
        return Path(chosen) / "stan"
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path(os.path.expanduser("~"), usual)) / "secondlook" / "stan"


def whole_text(program: Path, root: Path | None = None) -> str:
    """A program's text with every `#include`, at any depth, put in place."""
    root = root or program.parent
    return _INCLUDE.sub(lambda line: whole_text(root / line[1], root), program.read_text(encoding="utf-8"))


def executable(program: Path, cmdstan: Path) -> Path:
    """The compiled program. The first process to ask compiles it, and the others wait."""
    text = whole_text(program)
    # With the version, because conda upgrades CmdStan in place.
    key = hashlib.sha256(f"{text} {stan_installation.described(cmdstan)} {platform.machine()}".encode()).hexdigest()
    target = (
        cache_folder() / f"{program.stem}-{key[:16]}" / (program.stem + (".exe" if sys.platform == "win32" else ""))
    )
    try:
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            # One lock for all programs: make also builds shared objects inside the CmdStan folder.
            with FileLock(cache_folder() / "compile.lock"):
                if not target.exists():
                    _compile(text, cmdstan, target)
    except OSError as error:
        fault = Fault(f"Compiled Stan programs cannot be kept in {cache_folder()}: {error.strerror}", CACHE_CURE)
        raise _refusal(fault) from error
    if not os.access(target, os.X_OK):
        raise _refusal(Fault(f"Programs in {cache_folder()} may not be run", CACHE_CURE))
    return target


def _compile(text: str, cmdstan: Path, target: Path) -> None:
    if fault := _FAILED.get(target) or stan_installation.build_fault(cmdstan):
        raise _refusal(fault)
    with tempfile.TemporaryDirectory(dir=_build_place(target.parent), ignore_cleanup_errors=True) as build:
        built = Path(build) / target.name
        built.with_suffix(".stan").write_text(text, encoding="utf-8")
        made = stan_installation.make_program(cmdstan, built)
        if made.returncode:
            cause = _cause(made.stdout)
            locked = re.search("read-only|permission denied", cause, re.IGNORECASE)
            _FAILED[target] = Fault(
                f"{stan_installation.described(cmdstan)} could not compile {target.stem}.stan: {cause}",
                stan_installation.rebuild_cure(cmdstan) if locked else "Check its C++ toolchain",
            )
            raise _refusal(_FAILED[target])
        # The rename shows others only a finished executable.
        os.replace(shutil.move(built, target.with_suffix(".partial")), target)


def _build_place(beside_target: Path) -> str:
    """A folder to build in whose path make can take: the target's, or else the temporary folder."""
    from cmdstanpy.utils.filesystem import windows_short_path

    for place in (beside_target.absolute(), tempfile.gettempdir()):
        if _PLAIN_PATH.fullmatch(short := Path(windows_short_path(str(place))).as_posix()):
            return short
    message = f"make cannot work in {cache_folder()} or {tempfile.gettempdir()}"
    raise _refusal(Fault(message, "Set SECONDLOOK_CACHE to a folder whose path has no spaces or punctuation"))


def _cause(console: str) -> str:
    """The first error in make's output. The last lines say only that make gave up."""
    lines = [line.strip() for line in console.splitlines() if line.strip()] or ["make said nothing"]
    complaint = re.compile(r"\berror\b[: ]|undefined reference|cannot|denied|no such file|not found|killed", re.I)
    return next(filter(complaint.search, lines), lines[-1])[:300].rstrip(".")


def _refusal(fault: Fault) -> CannotCompile:
    return CannotCompile(f"{fault.message}. {fault.cure}; or use --engine stanli, which needs no compiler.")
