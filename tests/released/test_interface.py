"""Commands, settings, page addresses and the Python API. Later releases may add to each, and take nothing away."""

import inspect
import json
import pickle
import re
import subprocess
import sys

import pandas as pd
import pytest
import streamlit as st
import typer

import core
import secondlook
from core.cli import app
from core.models.catalogue import DEFAULT_MODEL
from core.resources import DATA
from core.settings import Settings, read_settings
from tests.support.fixtures import FIRST_RELEASE, RELEASES
from tests.support.processes import ENVIRONMENT
from tests.support.workspaces import SUPERVISOR

PINNED = {release: json.loads((release / "interface.json").read_text()) for release in RELEASES}


def each_pinned(part):
    return [
        pytest.param(name, pinned, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, pinned in PINNED[release][part].items()
    ]


def flattened(settings, prefix=""):
    for name, value in settings.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


@pytest.mark.parametrize(("name", "pinned"), each_pinned("commands"))
def test_a_command_keeps_its_arguments_and_options(name, pinned):
    parameters = typer.main.get_command(app).commands[name].params
    options = {spelling: p for p in parameters for spelling in (*p.opts, *p.secondary_opts)}
    arguments = iter(p for p in parameters if p.param_type_name != "option")
    for old in pinned:
        for now in [options[spelling] for spelling in old["spellings"]] if old["option"] else [next(arguments)]:
            default = None if now.default is None else str(now.default)
            found = (default, now.multiple, getattr(now, "is_flag", False), now.envvar)
            assert found == (old["default"], old["multiple"], old["flag"], old["envvar"]), old["spellings"]
    assert {p.opts[0] for p in parameters if p.required} <= {old["spellings"][0] for old in pinned if old["required"]}


@pytest.mark.parametrize("measure", ["auto", "ratio", "value"])
def test_load_takes_each_measure(command, measure):
    assert "Stored 3 months" in command("load", DATA / "employment.csv", "--model", "fh-reml", "--measure", measure).err


def test_models_and_measures_keep_their_names(command, release):
    listed = [line.split()[0] for line in command("models").out.splitlines()]
    assert [name for name in listed if name in PINNED[release]["models"]] == PINNED[release]["models"]
    for measure in PINNED[release].get("measures", ()):
        assert "missing.csv" in command("fit", "missing.csv", "--out", "-", "--measure", measure, code=2).err


def test_exit_codes(command, copy_workspace, monkeypatch):
    copy_workspace(FIRST_RELEASE)
    assert "missing.csv" in command("fit", "missing.csv", "--out", "-", code=2).err
    assert "--out" in command("fit", "missing.csv", code=2).err
    assert "guess" in command("load", DATA / "employment.csv", "--measure", "guess", code=2).err
    assert "not signed" in command("export", "--survey", "Ratios", "--month", "2026-03", code=2).err
    assert "not intact" in command("verify", "--expect", "0123", code=1).err
    monkeypatch.setattr(pd.DataFrame, "to_csv", None)
    assert "Secondlook failed" in command("export", "--survey", "Ratios", code=1).err


@pytest.mark.parametrize("package", ["core", "secondlook"])
def test_python_m_is_the_command(package):
    done = subprocess.run([sys.executable, "-m", package, "models"], capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode, done.stdout.split()[0]) == (0, "fh-reml")


def test_settings_keep_their_keys_and_defaults(release):
    now = dict(flattened(Settings().model_dump(mode="json")))
    pinned = dict(flattened(PINNED[release]["settings"])) | {"fit.model": DEFAULT_MODEL}  # the best model that there is
    assert {key: now[key] for key in pinned} == pinned


def test_a_settings_file_with_every_key_is_read(tmp_path, release):
    text = re.sub(r"(?m)^# (\[\w+\]|\w+ = )", r"\1", (release / "secondlook.toml").read_text("utf-8"))
    text = re.sub(r"(?m)^(spatial|remember|direct_cv) = ", "# ", text)  # other keys of the example rule them out
    (tmp_path / "all.toml").write_text(text, "utf-8")
    settings = read_settings(tmp_path / "all.toml")
    assert (settings.fit.model, settings.fit.robust_model, settings.read.columns) == ("fhs", 1, {"direct": "estimate"})
    assert (settings.sign_in.claim, settings.roles["analyst"][0]) == ("email", "analyst@example.org")


def test_the_keys_that_the_example_rules_out_are_read(tmp_path):
    (tmp_path / "rest.toml").write_text("[fit]\nspatial = true\nremember = 2\n[publish]\ndirect_cv = 0.05\n", "utf-8")
    settings = read_settings(tmp_path / "rest.toml")
    assert (settings.fit.spatial, settings.fit.remember, settings.publish.direct_cv) == (True, 2, 0.05)


@pytest.mark.parametrize(("name", "pinned"), each_pinned("arguments"))
def test_the_api_keeps_its_arguments(name, pinned):
    now = [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(getattr(core, name)).parameters.values()]
    # Without a model, `fit` takes the default one.
    pinned = [[*pin[:2], "None"] if pin[0] == "model" else pin for pin in pinned]
    assert [argument for argument in now if argument in pinned] == pinned
    by_position = [argument for argument in pinned if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position
    assert all(default != repr(inspect.Parameter.empty) for _, _, default in (a for a in now if a not in pinned))


@pytest.mark.parametrize(
    ("name", "files", "choice"),
    [
        ("fit", ["employment.csv"], "fh-reml"),
        ("backtest", ["employment.csv", "employment_census.csv"], "fh-reml"),
        ("estimate", ["reports.csv"], "ratio"),
    ],
)
def test_a_result_keeps_its_tables_and_figures(name, files, choice):
    result = getattr(core, name)(*(pd.read_csv(DATA / file) for file in files), choice)
    assert isinstance(result, core.Result)
    assert isinstance(result.warnings, tuple)
    tables = {"table": result.table, **result.tables}
    for pinned in (interface[name] for interface in PINNED.values() if name in interface):
        for table, columns in pinned["tables"].items():
            assert list(tables[table])[: len(columns)] == columns
        assert all(result.figures[figure].data for figure in pinned["figures"])


def test_both_names_give_one_api(release):
    assert set(PINNED[release].get("names", ())) <= set(core.__all__)
    assert sorted(secondlook.__all__) == sorted(core.__all__)
    assert all(getattr(secondlook, name) is getattr(core, name) for name in core.__all__)


def test_bad_input_raises_the_public_error():
    with pytest.raises(core.SecondlookError) as raised:
        core.fit(pd.DataFrame({"domain": ["a"]}))
    error = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(error, core.InputError)
    assert str(error) == "\n".join(error.problems)
    assert core.InputError("One").problems == ["One"]


def test_pages_keep_their_addresses(session, open_workspace, copy_workspace, monkeypatch):
    paths, navigation = set(), st.navigation

    def noted(pages, **more):
        paths.update(page.url_path for page in pages)
        return navigation(pages, **more)

    monkeypatch.setattr(st, "navigation", noted)
    session(open_workspace(copy_workspace(FIRST_RELEASE)), SUPERVISOR)
    assert paths >= {"", "review", "screening", "variances", "models", "evaluation", "sign_off", "data"}


@pytest.mark.parametrize(
    ("page", "query"),
    [
        ("month", {"survey": "Counts", "month": "2026-08", "map": "change"}),
        ("review", {"month": "2026-01", "domain": "B01", "group": "B", "search": "b0", "screen": "robust"}),
        *(("review", {"show": show}) for show in ("open", "returned", "decided", "flags", "untested", "all")),
        *(("review", {"screen": screen}) for screen in ("any", "both", "predictive")),
        *((page, {"survey": "Values", "group": "B"}) for page in ("screening", "variances", "models")),
        *(("evaluation", {"view": view}) for view in ("decisions", "studies")),
        ("evaluation", {"view": "backtest", "domain": "B05"}),
        *(("sign_off", {"view": view}) for view in ("decisions", "totals", "fits", "trail")),
    ],
)
def test_a_shared_link_keeps_its_meaning(session, open_workspace, copy_workspace, page, query):
    person = session(open_workspace(copy_workspace(FIRST_RELEASE)), SUPERVISOR).open(page, **query)
    # A page writes what it shows back into the address, so a value that it did not understand would be replaced.
    assert {name: person.app.query_params[name] for name in query} == query
    shown = {widget.key: widget.value for widget in person.app.main if hasattr(widget, "set_value")}
    for name, value in query.items():
        assert value in (shown.get(f"choose-{name}"), shown.get(name), *person.text.split())
