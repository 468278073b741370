import pandas as pd
import pytest

from core.workflow.deciding import decisions
from tests.support import maps
from tests.support.workspaces import ANALYST, SUPERVISOR, view


@pytest.mark.slow
def test_groups_that_share_a_map_are_drawn_apart_compared_and_refitted_after_a_rejection(workspace, session, tmp_path):
    table = pd.concat(maps.districts(3, 2, seed, measure="value").assign(group=sex) for seed, sex in enumerate("FM"))
    table.drop(columns="truth").to_csv(file := tmp_path / "s.csv", index=False)
    (boundaries := tmp_path / "map.json").write_bytes(maps.geojson(maps.features(3)))
    person = session(workspace, SUPERVISOR).open("data").upload(file).upload(boundaries, 2)
    person.set("Earlier periods to borrow from", 1)
    assert "--map map.json --map-key code" in person.app.code[0].value
    assert "--remember 1" in person.app.code[0].value
    person.press("Fit and store").finish_jobs().open("month", month="2021", group="M")
    domains = [area[-1] for area in person.component("map")["areas"]]
    assert set(view(workspace, "2021", "s").frame["group"][domains]) == {"M"}

    decisions.decide(workspace, ANALYST, view(workspace, "2020", "s").period, domains[:1], "model", "reporting-error")
    assert "Direct estimates of 2020 were rejected" in person.run().text
    assert "were rejected" not in person.press("Refit").finish_jobs().run().text

    person.open("models", month="2021").set("Models", ["fh-adaptive"]).press("Start the refit").finish_jobs()
    scores = person.csv("fits-side-by-side.csv")
    assert set(scores["setup"]) == {"neighbours; 1 earlier period", "neighbours", "1 earlier period", "defaults"}
    assert scores["loo"].notna().all()
    assert scores["bias_p"].notna().sum() == 1

    person.open("review", month="2021", domain=domains[4])
    assert "Its 8 sampled neighbours give" in person.text
    assert person.component("map")["focus"] == domains[4]
