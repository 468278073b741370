"""A survey from a file and a map to a signed release."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

from core.releasing.verify import verify
from tests.support import maps, surveys
from tests.support.workspaces import decide_rest, view

HOSTILE = "<img src=x onerror=alert(1)>"


def area(screen, domain):
    paths = screen.page.locator(".map svg g:first-child path")
    return paths.nth(paths.evaluate_all("(all, domain) => all.findIndex((p) => p.about.domain === domain)", domain))


def to_release(workspace, server, screens, table, boundaries, name, domain):
    """`domain` is large enough on the map to be clicked."""

    def look(screen, page):
        screen.page.screenshot(path=f"test-results/{name}-{page}.png")
        return screen

    analyst = screens(server).enter("Analyst one", "analyst", "data").upload(table)
    analyst.unfold("Map and neighbours").page.get_by_label("A map:").locator("input").set_input_files(boundaries)
    analyst.sees("matched to the domain")
    expect(analyst.page.get_by_role("checkbox", name="Borrow from neighbours")).to_be_checked()
    look(analyst, "data").press("Fit and store").sees("Stored 20").go("Year")
    for shade in ("Precision", "Gap", "Flags", "Estimate"):
        analyst.page.get_by_role("radio", name=shade).click()
        look(analyst.settle(), shade.lower())
    area(analyst, domain).click()
    look(analyst.sees("Direct estimates around it").sees("sampled neighbours give"), "review")
    assert analyst.domain == domain
    return analyst, look


@pytest.mark.slow
def test_districts_from_a_file_and_a_map_to_a_signed_release(workspace, server, screens, tmp_path):
    table = surveys.without_sample(maps.districts(6)).drop(columns="truth").assign(area=HOSTILE)
    table.loc[table["domain"] == "0303", ["direct", "n"]] = 0.9, 200
    table.to_csv(file := tmp_path / "poverty.csv", index=False)
    (boundaries := tmp_path / "districts.geojson").write_bytes(maps.geojson(maps.features(7)[:-1]))
    analyst, look = to_release(workspace, server, screens, file, boundaries, "districts", "0303")
    area(analyst, "0304").click(position={"x": 8, "y": 8})
    expect(analyst.page.locator(".domain .title")).to_contain_text("0304")
    analyst.open("review", domain="0303")
    while analyst.domain and view(workspace, "2020", "poverty").count("open"):
        analyst.decide("m")
        analyst.settle()

    supervisor = screens(server, scheme="dark").enter("Supervisor", "supervisor")
    area(supervisor, "0101").hover()
    expect(supervisor.page.locator(".map .tip")).to_contain_text(HOSTILE)
    assert b"<svg" in look(supervisor, "dark").download("Image")
    supervisor.go("Sign-off").press("Sign off").sees("is signed off")
    assert len(pd.read_csv(io.BytesIO(supervisor.download("Release as CSV")))) == 36
    (report := tmp_path / "report.html").write_bytes(supervisor.download("Sign-off report"))
    supervisor.page.goto(report.as_uri())
    expect(look(supervisor, "report").page.locator(".map path")).to_have_count(72)
    assert "neighbours in districts.geojson" in supervisor.text
    assert verify(workspace).releases == 1


@pytest.mark.slow
def test_counties_from_a_file_and_a_map_to_a_signed_release(workspace, server, screens, outside_data):
    files = outside_data / "beds" / "county_rates.csv", outside_data / "published" / "us_counties.geojson"
    analyst, look = to_release(workspace, server, screens, *files, "counties", "32023")
    look(analyst.go("Review"), "flagged")
    decide_rest(workspace, "2019", survey="county_rates")
    supervisor = look(screens(server, size=(1280, 720), scheme="dark").enter("Supervisor", "supervisor"), "dark")
    look(supervisor.go("Review").open("review", show="decided"), "dark-review")
    supervisor.go("Sign-off").press("Sign off").sees("is signed off")
    assert len(pd.read_csv(io.BytesIO(supervisor.download("Release as CSV")))) == 3141
    supervisor.page.set_content(supervisor.download("Sign-off report").decode())
    look(supervisor, "report")
