"""A rate survey and an amount survey, each from a file to a signed release."""

import io
import re

import pandas as pd
import pytest

from core.releasing.verify import verify
from tests.support import surveys

RATIO_WORDS = re.compile(r"\b(ratios?|jobs|change[sd]?)\b", re.IGNORECASE)


def poverty_rates():
    table = surveys.without_sample(surveys.rates(30, 2, typical=0.08, spread=0.3))
    table.loc[0, ["direct", "n"]] = 0.6, 50
    return table.drop(columns=["truth", "variance"]).assign(month="2025", deff=2)


def incomes():
    table = surveys.without_sample(surveys.amounts(30, 2, spread=0.15))
    table.loc[0, "direct"] *= 10
    return table.drop(columns="truth").assign(month="2025")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "plural", "written", "highest"),
    [
        (poverty_rates, "rates (shares)", "60.0%", 1),
        (incomes, "amounts", f"{incomes().at[0, 'direct']:,.0f}", 1e6),
    ],
)
def test_from_a_file_to_a_signed_release(workspace, server, screens, tmp_path, make, plural, written, highest):
    def look(screen, name):
        screen.page.screenshot(path=f"test-results/{make.__name__}-{name}.png")
        return screen

    make().to_csv(file := tmp_path / "survey.csv", index=False)
    analyst = screens(server).enter("Analyst one", "analyst", "data").upload(file)
    look(analyst.sees(f"taken as {plural}"), "data").press("Fit and store").sees("Stored 2025")
    look(analyst.go("Review").sees(written), "review")
    assert not RATIO_WORDS.search(analyst.page.locator(".domain").first.inner_text())
    while analyst.domain:
        analyst.decide("m")
        analyst.settle()
    look(analyst.go("Year"), "month")

    supervisor = look(screens(server).enter("Supervisor", "supervisor", "sign_off"), "sign-off")
    supervisor.sees(f"taken as {plural}").press("Sign off").sees("is signed off")
    release = pd.read_csv(io.BytesIO(supervisor.download("Release as CSV")))
    assert len(release) == 60
    assert release["value"].between(0, highest).all()
    assert release.at[0, "value"] < make().at[0, "direct"] / 1.5
    assert verify(workspace).releases == 1
