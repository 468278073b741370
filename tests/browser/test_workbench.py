import io

import pandas as pd
import xarray as xr

from core.fitting import FitOptions
from core.resources import DATA
from tests.support.offices import decide, load, ratios, view
from tests.support.processes import secondlook


def test_a_refit_is_compared_and_leaves_production_alone(office, screen, tmp_path):
    load(office, options=FitOptions())
    decide(office, ["A00", "B00"])
    before = view(office)
    screen.enter("Methodologist", "methodologist", "models", group="A").choose("Models", "cfhg").press(
        "Start the refit"
    )
    screen.sees("Clusters of cfhg")
    scores = pd.read_csv(io.BytesIO(screen.download("CSV")))
    assert scores["fit"].str.split(",").str[0].tolist() == ["fhs", "cfhg"]
    assert scores["loo"].notna().all()
    assert screen.button("Adopt for production").is_disabled()

    (tmp_path / "draws.nc").write_bytes(screen.download("Draws for ArviZ"))
    with xr.open_datatree(tmp_path / "draws.nc") as draws:
        assert draws["posterior"]["theta"].sizes["domain"] == 30
    screen.open("variances", group="A").sees("cfhg, fit")
    after = view(office)
    assert after.frame.equals(before.frame)
    assert (after.month.fit.seq, after.month.decisions) == (before.month.fit.seq, before.month.decisions)


def test_a_backtest_survives_a_reload_and_agrees_with_the_command(screen, tmp_path):
    table, census = DATA / "employment.csv", DATA / "employment_census.csv"
    screen.enter("Methodologist", "methodologist", "evaluation").upload(table).upload(census, 1)
    screen.choose("Candidates", "fh-reml", "fhs · ").press("Run the backtest").page.reload()
    screen.sees("Errors caught against reviews")
    secondlook("backtest", table, "--census", census, "--models", "fh-reml,fhs", "--out", tmp_path, "--workers", 1)
    assert screen.download("CSV") == (tmp_path / "summary.csv").read_bytes()


def test_decisions_are_judged_against_a_census_and_a_study_runs(office, screen, tmp_path):
    load(office)
    decide(office, ["A00", "B00"], "robust")
    ratios()[["month", "domain", "truth"]].to_csv(tmp_path / "census.csv", index=False)
    screen.enter("Methodologist", "methodologist", "evaluation", view="decisions").upload(tmp_path / "census.csv")
    screen.sees("Decisions that helped")
    assert pd.read_csv(io.BytesIO(screen.download("CSV")))["helped"].iloc[-1] == 2
    screen.go("Screening").sees("Zero is the census")

    screen.open("evaluation", view="studies").page.get_by_text("Bias", exact=True).click()
    screen.settle().page.get_by_label("Runs").last.fill("2")
    screen.page.keyboard.press("Enter")
    screen.settle().press("Run the study").sees("Ours against the paper's")
