import io
import socket

import pandas as pd
import pytest

from core.record.workspace import Workspace
from core.resources import DATA
from core.settings import Settings, read_settings
from core.tables.outputs import RESULT
from tests.support import surveys
from tests.support.workspaces import MONTHS, ratios, sign


@pytest.fixture
def run(command):
    """Returns a command's standard output, or its standard error if it is to fail."""
    ratios(("2026-01", "2026-02")).drop(columns="truth").to_csv("jobs.csv", index=False)

    def run_line(line, code=0):
        output = command(*line.split(), code=code)
        return output.err if code else output.out

    return run_line


def test_fit_prints_a_row_for_each_input_row_and_stores_nothing(run, tmp_path):
    table = pd.read_csv(io.StringIO(run("fit jobs.csv --model fh-reml --out -")))
    assert tuple(table.columns) == tuple(RESULT)
    assert table["domain"].equals(pd.read_csv("jobs.csv")["domain"])
    assert [path.name for path in tmp_path.iterdir()] == ["jobs.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv --out r.csv", "missing.csv"),
        ("fit jobs.csv --out jobs.csv", "overwrite the input"),
        ("fit jobs.csv --out . ", "is a folder"),
        ("fit jobs.csv --out r.csv --model best", "Choose one of"),
        ("fit jobs.csv --out r.csv --q 2", "q:"),
        ("fit jobs.csv --out r.csv --x rainfall", "rainfall"),
        ("fit jobs.csv --out r.csv --column direct", "ROLE=NAME"),
        ("fit jobs.csv --out r.csv --model cs --engine gibbs", "cannot run cs"),
        ("fit jobs.csv --out r.csv --settings none.toml", "none.toml"),
        ("load jobs.csv --month 2030-01", "2026-01, 2026-02"),
        ("export", "not a workspace"),
        ("verify", "not a workspace"),
        ("serve --address 0.0.0.0", "loopback only"),
        ("study guesswork", "Choose one of"),
        ("study census", "--census FILE"),
    ],
)
def test_bad_input_exits_with_2_names_the_cure_and_writes_nothing(run, tmp_path, line, message):
    assert message in run(line, 2)
    assert [path.name for path in tmp_path.iterdir()] == ["jobs.csv"]


def test_a_port_in_use_is_explained(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in run(f"serve --port {taken.getsockname()[1]}", 2)


def test_from_load_to_export_backup_and_restore(run, tmp_path):
    run("load jobs.csv --model fh-reml")
    assert "is signed off" in run("export", 2)
    with Workspace(tmp_path / "workspace") as workspace:
        signed = sign(workspace, survey="jobs")
    printed = run("export")
    assert len(pd.read_csv(io.StringIO(printed))) == 60
    for name in ("r.xlsx", "r.html"):
        run(f"export --month 2026-01 --out {name}")
    assert signed.hash in (tmp_path / "r.html").read_text("utf-8")
    assert "not signed off" in run("export --month 2026-02", 2)
    assert "intact" in run(f"verify --expect {signed.hash}")
    assert "not intact" in run("verify --expect 0123", 1)
    run("backup copy.db")
    run("restore copy.db --workspace elsewhere")
    assert run("export --workspace elsewhere") == printed


def test_a_file_joins_the_survey_with_its_domains_or_starts_another(run, tmp_path):
    ratios(["2026-03"]).to_csv("march.csv", index=False)
    ratios(groups="XY").to_csv("other.csv", index=False)
    for name in ("jobs", "march", "other"):
        run(f"load {name}.csv --model fh-reml")
    with Workspace(tmp_path / "workspace") as workspace:
        assert [(s, len(workspace.record().periods_of(s))) for s in workspace.record().surveys] == [
            ("jobs", 3),
            ("other", 1),
        ]
    assert "--survey" in run("export", 2)
    assert "another kind" in run("load march.csv --model cs", 2)


def test_the_example_settings_are_the_defaults_and_a_misspelt_one_is_named(run, tmp_path):
    assert read_settings(DATA / "secondlook.toml") == Settings()
    (tmp_path / "s.toml").write_text('[fit]\nmodle = "fh"', encoding="utf-16")
    assert "fit.modle: there is no such setting" in run("fit jobs.csv --out - --settings s.toml", 2)


def test_options_win_over_settings(run, tmp_path):
    (tmp_path / "s.toml").write_text('[fit]\nmodel = "fh-ml"')
    by_settings = run("fit jobs.csv --out - --settings s.toml")
    assert by_settings == run("fit jobs.csv --out - --model fh-ml")
    assert by_settings != run("fit jobs.csv --out - --settings s.toml --model fh-reml")


@pytest.mark.slow
def test_a_study_prints_ours_beside_the_papers_and_writes_csv(run, tmp_path):
    assert "(0.537)" in run("study bias --runs 2 --workers 1")
    assert all({"ours", "paper"} <= set(pd.read_csv(path)) for path in (tmp_path / "studies").iterdir())


def test_a_new_survey_gets_the_default_model_and_a_stored_one_keeps_its_own(command, tmp_path):
    for month in MONTHS[:2]:
        ratios([month], groups="A").to_csv(f"{month}.csv", index=False)
    command("load", "2026-01.csv", "--survey", "Old", "--model", "fh-ml")
    command("load", "2026-02.csv", "--survey", "Old")
    command("load", "2026-02.csv", "--survey", "New")
    with Workspace(tmp_path / "workspace") as workspace:
        models = [workspace.record().period(survey, "2026-02").fit.body.models for survey in ("Old", "New")]
    assert models == ["fh-ml", "fh-adaptive"]


def test_a_survey_of_percents_refuses_a_month_of_shares(command):
    shares = surveys.rates(20).drop(columns="variance")
    shares.assign(direct=100 * shares["direct"]).to_csv("percents.csv", index=False)
    shares.to_csv("shares.csv", index=False)
    said = command("load", "percents.csv", "--survey", "Poverty", "--month", "2025-01", "--measure", "rate").err
    assert "taken as rates (percents)" in said
    assert "Convert them" in command("load", "shares.csv", "--survey", "Poverty", "--month", "2025-02", code=2).err


def test_rates_that_were_stored_as_plain_values_stay_so_with_a_caution_until_they_are_moved(command, tmp_path):
    surveys.rates(20).to_csv("rates.csv", index=False)
    load = ("load", "rates.csv", "--survey", "Poverty", "--month")
    assert "add --measure rate" in command(*load, "2025-01", "--model", "fh-reml").err
    assert "add --measure rate" in command(*load, "2025-02").err
    command(*load, "2025-03", "--model", "fh-adaptive", "--measure", "rate")
    command(*load, "2025-04")
    with Workspace(tmp_path / "workspace") as workspace:
        periods = workspace.record().periods_of("Poverty")
    assert [period.measure.name for period in periods] == ["value", "value", "share", "share"]
    assert periods[-1].fit.body.models == "fh-adaptive"
