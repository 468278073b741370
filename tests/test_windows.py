"""What Windows does differently, imitated."""

import os
import subprocess

import pytest

from core import files
from core.errors import InputError
from tests.support.processes import COMMAND, ENVIRONMENT
from tests.support.workspaces import load


def test_a_file_that_is_open_for_a_moment_is_still_replaced_and_one_that_stays_open_is_kept(tmp_path, monkeypatch):
    refusals, replace, path = [2], os.replace, tmp_path / "progress.json"

    def unless_open(new, old):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        replace(new, old)

    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(os, "replace", unless_open)
    files.write_atomically(path, b"first")
    refusals[0] = 9
    with pytest.raises(InputError, match="Close it if it is open"):
        files.write_atomically(path, b"second")
    assert [(found, found.read_bytes()) for found in tmp_path.iterdir()] == [(path, b"first")]


def test_output_to_a_code_page_does_not_fail_on_other_letters(workspace):
    load(workspace, survey="Łódź 雇用")
    command = [*COMMAND, "status", "--workspace", workspace.folder]
    done = subprocess.run(command, env=ENVIRONMENT | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.stderr == b""
    assert done.stdout.decode("cp1252").startswith("\\u0141ód\\u017a \\u96c7\\u7528")
