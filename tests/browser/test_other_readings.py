"""A file that can be read in two ways: confirming its measure, or putting it right."""

import pytest

from tests.support import surveys, workspaces


@pytest.mark.slow
def test_a_base_that_was_assumed_is_asked_for_and_can_be_put_right(workspace, server, screens, tmp_path):
    def look(name):
        screen.page.screenshot(path=f"test-results/base-{name}.png")
        return screen

    table = surveys.rates_without_errors(1000, 0.02, 1000, domains=30).drop(columns="truth").assign(month="2025")
    table.to_csv(file := tmp_path / "deaths.csv", index=False)
    screen = screens(server, size=(1280, 720)).enter("Supervisor", "supervisor", "data").upload(file)
    screen.sees("could also be rates per 1,000").button("Fit and store").scroll_into_view_if_needed()
    look("data").press("Fit and store").sees("Stored 2025")
    look("stored").go("Sign-off").sees("What are these numbers?")
    look("asked").page.get_by_role("link", name="Load it as another measure").click()
    screen.sees("The file holds").upload(file).choose("The estimates are", "Rates per 1,000")
    screen.press("Fit and store").sees("Stored 2025").go("Sign-off")
    assert "What are these numbers?" not in look("put-right").text
    assert workspace.record().current_period("deaths").measure.name == "per-1000"


@pytest.mark.slow
def test_a_measure_is_confirmed_with_its_unit(workspace, server, screens):
    workspaces.load(workspace, surveys.changes_in_points().assign(month=workspaces.MONTH))
    screen = screens(server, size=(1280, 720)).enter("Supervisor", "supervisor", "sign_off")
    screen.type("What the levels count", "posts").page.screenshot(path="test-results/confirming.png")
    screen.press_twice("Confirm that they are ratios").sees("The measure is confirmed")
    assert "Nobody has confirmed" not in screen.text
    assert workspaces.view(workspace).period.unit == "posts"
