import pytest

from core.resources import DATA


@pytest.mark.slow
def test_a_backtest_survives_a_reload_and_agrees_with_the_command(screen, command, tmp_path):
    table, census = DATA / "employment.csv", DATA / "employment_census.csv"
    screen.enter("Methodologist", "methodologist", "evaluation").upload(table).upload(census, 1)
    screen.choose("Candidates", "fh-reml", "fhs · ").press("Run the backtest").page.reload()
    screen.sees("Errors caught against reviews")
    command("backtest", table, "--census", census, "--models", "fh-reml,fhs", "--out", tmp_path, "--workers", 1)
    assert screen.download("CSV") == (tmp_path / "summary.csv").read_bytes()
