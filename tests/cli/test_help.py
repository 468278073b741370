"""The help reads well at 80 columns, starts without the heavy libraries, and its examples run."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

from core.cli import app
from core.cli.examples import EXAMPLES
from core.resources import DATA
from core.tables.measures import MEASURE_CHOICES
from tests.support import forking
from tests.support.processes import COMMAND, ENVIRONMENT, Server

SHOWN = {name: command for name, command in typer.main.get_command(app).commands.items() if not command.hidden}
LONG = ("demo", "study")


@pytest.fixture
def help_of(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *names: command(*names, "--help").out


@pytest.fixture
def run(command, monkeypatch):
    """Runs a command's examples as they are written, and returns all that they printed."""
    monkeypatch.delenv("SECONDLOOK_WORKSPACE", raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def examples(name, stamp=""):
        return "".join("".join(command(*shlex.split(line.replace("STAMP", stamp)))) for line in EXAMPLES[name])

    return examples


def serves(name, workspace):
    """Starts the example of a server, on a free port in place of its own, and waits until it answers."""
    (example,) = EXAMPLES[name]
    with Server(workspace, command=[*COMMAND, *shlex.split(example), "--no-browser"], start=forking.start) as server:
        return server.url in server.log.read_text()


def test_the_main_help_lists_every_command_under_a_job(help_of):
    text = help_of()
    assert max(map(len, text.splitlines())) <= 80
    assert sorted(re.findall(r"(?m)^  ([a-z]+)  ", text)) == sorted(SHOWN) == sorted(EXAMPLES)
    assert "\nReview and sign off:\n  surveys " in text
    assert "--version" in text


@pytest.mark.parametrize("name", SHOWN)
def test_a_commands_help_has_its_example_and_every_option_whole(help_of, name):
    text = help_of(name)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"<\w+>|\{\w+\}|None", text)
    assert f"\n  secondlook {name}" in text
    for parameter in SHOWN[name].params:
        assert parameter.help in " ".join(text.split())
        assert {flag for flag in parameter.opts if flag.startswith("-")} <= set(re.findall(r"--[\w-]+", text))


def test_the_measures_are_listed_whole(help_of):
    assert ", ".join(MEASURE_CHOICES) in " ".join(help_of("fit").split())


def test_the_help_imports_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "core", "fit", "--help"]
    imports = subprocess.run(arguments, capture_output=True, text=True, env=ENVIRONMENT, check=True).stderr
    packages = set(re.findall(r"(?m)\| +(\w+)$", imports))
    assert "typer" in packages
    assert not packages & {"numba", "pandas", "pydantic", "rich", "scipy", "sqlalchemy", "streamlit"}


def test_the_examples_are_one_story(run, command, tmp_path):
    said = {}
    for name in (name for name in EXAMPLES if name not in LONG):
        if name == "serve":
            assert serves(name, tmp_path / "workspace")
        elif name == "acknowledge":  # it needs a failed check: a group of two domains cannot be fitted
            table = pd.read_csv(DATA / "employment.csv").query("month == '2025-10'")
            table.assign(group=["Two"] * 2 + ["Rest"] * (len(table) - 2)).to_csv("few.csv", index=False)
            command("load", "few.csv", "--survey", "Few", "--model", "fh-reml")
            status = json.loads(command("status", "--survey", "Few", "--json", code=1).out)
            said[name] = run(name, status["to_acknowledge"][0]["stamp"])
        else:
            said[name] = run(name)
        if name == "queue":  # its reader fills it in
            pd.read_csv("queue.csv").assign(choice="model").to_csv("queue.csv", index=False)

    assert len(pd.read_csv("result.csv")) == len(pd.read_csv(DATA / "employment.csv"))
    assert "scores best" in said["compare"]
    assert set(pd.read_csv("totals.csv")["group"].dropna()) == set(pd.read_csv(DATA / "employment.csv")["group"])
    assert "Wrong file" in Path("trail.csv").read_text("utf-8")
    assert "Agreed with the methodologist" in said["acknowledge"]
    assert command("verify", "--workspace", "restored").out.splitlines()[0] in said["verify"]


@pytest.mark.slow
def test_the_long_examples_run(run, tmp_path):
    assert serves("demo", tmp_path / "demo-workspace")
    run("study")
    assert list((tmp_path / "studies").glob("*.csv"))
