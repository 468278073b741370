"""The server's log. It says who did what and what failed, and never holds a survey's values."""

import logging
import os
import sys
import time
import traceback
import warnings
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from core.errors import InputError

LOG_FILE = "server.log"
_FILE_BYTES, _EARLIER_FILES = 10_000_000, 5
_ROUTES = "streamlit.web.server.starlette"
# These see requests and never a table. What they report of a failed sign-in is what IT needs to mend it.
_SIGN_IN = f"{_ROUTES}.starlette_auth_routes"
_PASSED_ON = (_SIGN_IN, f"{_ROUTES}.starlette_websocket")

log = logging.getLogger("secondlook")
log.addHandler(logging.NullHandler())  # a command says its errors itself


def start_log(folder: Path) -> None:
    """Write to the workspace's log file and to standard error. A terminal gets only what went wrong."""
    try:
        file = RotatingFileHandler(folder / LOG_FILE, "a", _FILE_BYTES, _EARLIER_FILES, "utf-8")
    except OSError as error:
        raise InputError(f"{folder / LOG_FILE} cannot be written ({error.strerror}). Check who owns it.") from None
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING if sys.stderr.isatty() else logging.INFO)
    layout = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    layout.converter = time.gmtime
    for handler in (file, console):
        handler.setFormatter(layout)
        log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    for name in (*_PASSED_ON, "streamlit.error_util"):  # Streamlit gives each of its loggers a console of its own
        logging.getLogger(name).addHandler(file)
    if not os.environ.get("SECONDLOOK_DEBUG"):
        logging.setLogRecordFactory(without_values)
        warnings.showwarning = _place_of_warning


def without_values(*arguments: Any, **more: Any) -> logging.LogRecord:
    """A log record without the message of an exception or of a library, either of which can quote a cell.

    It gives their kind and their place in the code instead. The messages of sign-in and of the web server are passed
    on.
    """
    record = logging.LogRecord(*arguments, **more)
    name = record.name or ""
    if name not in (log.name, *_PASSED_ON) and name.partition(".")[0] != "uvicorn":
        record.msg, record.args = "%s reported something at %s:%s", (name, record.filename, record.lineno)
    if record.exc_info and (error := record.exc_info[1]):
        record.exc_info = None
        record.exc_text = f"  {type(error).__name__}: {error}" if name == _SIGN_IN else _kind_and_place(error)
    return record


def _kind_and_place(error: BaseException) -> str:
    lines = [f"  {type(error).__name__}, raised from:"]
    lines += [f"    {at.filename}:{at.lineno} in {at.name}" for at in traceback.extract_tb(error.__traceback__)]
    if error.__cause__ and error.__cause__ is not error:
        lines.append(_kind_and_place(error.__cause__))
    return "\n".join(lines)


def _place_of_warning(message: object, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any) -> None:
    log.warning("%s at %s:%s", category.__name__, filename, lineno)
