import subprocess
import sys

from tests.support.processes import ENVIRONMENT

FAULTS = """
import logging, pathlib, warnings
import streamlit as st
from streamlit import error_util
from core.logs import start_log
from pages.parts.shared.markup import fault_in_words

st.config.set_option("logger.enableRich", False)
start_log(pathlib.Path())
cell = "48" + "151"
try:
    try:
        {}[cell]
    except KeyError as error:
        raise ValueError(f"could not convert {cell}") from error
except ValueError as error:
    print(fault_in_words())
    error_util._log_uncaught_app_exception(error)
    logging.getLogger("uvicorn.error").error("Exception in ASGI application", exc_info=error)
logging.getLogger("pandas").warning(f"odd value {cell}")
warnings.warn(f"odd value {cell}")
"""


def test_a_fault_is_logged_by_its_kind_and_place_and_without_what_it_quotes(tmp_path):
    def run(**more):
        command = [sys.executable, "-c", FAULTS]
        return subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT | more, capture_output=True, text=True, check=True)

    done, logged = run(), (tmp_path / "server.log").read_text()
    assert f"ERROR Fault {done.stdout.partition('reference ')[2][:8]}" in logged
    assert logged.count("ValueError, raised from:") == logged.count("KeyError, raised from:") == 2
    assert "UserWarning at <string>" in logged
    assert "48151" not in logged + done.stderr
    assert "48151" in run(SECONDLOOK_DEBUG="1").stderr
