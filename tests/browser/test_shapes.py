"""A table in a producer's shape goes through the Data page."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.fixtures import FIXTURES
from tests.support.workspaces import view

CASES = FIXTURES / "cases"


@pytest.mark.slow
def test_a_wide_workbook_is_filtered_joined_and_fitted(workspace, server, screens, tmp_path):
    wide = pd.read_csv(CASES / "wide_years.csv")[:13].assign(kind=["town"] * 12 + ["region"])
    with pd.ExcelWriter(file := tmp_path / "towns.xlsx", engine="openpyxl") as book:
        for sheet in ("Cycling", "Walking"):
            wide.to_excel(book, sheet_name=sheet, index=False, startrow=2)
    screen = screens(server, size=(1440, 2100)).enter("Analyst", "analyst", "data").upload(file)
    screen.sees("tables on several sheets").pick("Sheet", "Cycling").sees("a condition such as kind=town")
    screen.unfold("Keep only some rows").choose("Keep rows by", "kind").choose("Values", "town")
    screen.sees("No problems: 24 rows").unfold("Join a register or census").upload(CASES / "join_register.csv", 1)
    screen.sees("No problems: 30 rows").unfold("The same as a command")
    expect(screen.page.locator("code").last).to_contain_text("--where kind=town")
    screen.page.screenshot(path="test-results/shapes.png")
    screen.press("Fit and store").sees("(2022 to 2023)")
    frame = view(workspace, "2023", "towns").frame
    assert (frame["direct"].count(), frame["value"].count()) == (12, 15)
