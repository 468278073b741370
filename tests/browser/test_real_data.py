"""Whole months of real data, as their users would take them. Too long for every run."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.processes import secondlook
from tests.support.workspaces import view

pytestmark = pytest.mark.slow


def test_a_month_of_the_ces_bed_goes_from_load_to_a_signed_export(outside_data, workspace, server, screens):
    secondlook("load", outside_data / "beds" / "ces_2017_18.csv", "--month", "2017-10", "--workspace", workspace.folder)
    analyst, decided = screens(server).enter("Analyst one", "analyst", "review"), []
    while analyst.domain:
        decided.append(analyst.decide("m"))
    screens(server).enter("Supervisor", "supervisor", "sign_off").press("Sign off").sees("is signed off")
    release = pd.read_csv(io.StringIO(secondlook("export", "--workspace", workspace.folder).stdout))
    assert len(release) == 554
    assert set(release.loc[release["flagged"] == 1, "domain"]) == set(decided)
    assert release[["value", "se", "level"]].notna().all(axis=None)


def test_government_reports_are_traced_corrected_and_signed(outside_data, workspace, server, screens):
    roles = {"unit": "unit_id", "domain": "state+function", "group": "function", "area": "state"}
    roles |= {"probability": "selection_probability", "previous": "full_time_2010", "current": "full_time_2011"}
    columns = [part for role, name in roles.items() for part in ("--column", f"{role}={name}")]
    file = outside_data / "units" / "aspep_matched_2010_2011.csv.gz"
    secondlook("estimate", file, "--workspace", workspace.folder, "--survey", "ASPEP", "--period", "2011", *columns)

    domain = "Illinois-Police Protection - Officers"
    analyst = screens(server).enter("Analyst one", "analyst", "review", domain=domain).sees("Flagged by")
    expect(analyst.page.locator(".st-key-reports tbody td").first).to_have_text("14201601600000")
    analyst.page.screenshot(path="test-results/aspep.png")
    analyst.press("Correct a report").type("Current", "13116")
    analyst.type("Reason", "Counted twice")
    analyst.page.keyboard.press("Enter")
    analyst.sees("The direct estimate would go from").press("Save and refit").sees("its group refitted")
    assert view(workspace, "2011", "ASPEP").frame.at[domain, "direct"] < 1.05

    analyst.open("review")
    while analyst.domain:
        analyst.page.get_by_label("Select all listed").check()
        analyst.sees("selected").decide("m")
        analyst.settle()
    supervisor = screens(server).enter("Supervisor", "supervisor", "sign_off")
    supervisor.page.screenshot(path="test-results/aspep-sign-off.png")
    while "Fits to acknowledge" in supervisor.text:
        supervisor.type("Reason", "One report for each state")
        supervisor.press("Acknowledge")
    supervisor.press("Sign off").sees("is signed off")
    assert view(workspace, "2011", "ASPEP").period.signed
