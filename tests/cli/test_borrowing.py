import io

import pandas as pd
import pytest

import secondlook
from core.record.workspace import Workspace
from tests.support import maps

TABLE = maps.districts(4, years=2, measure="value")


@pytest.fixture(autouse=True)
def _files(command, tmp_path):
    TABLE.drop(columns="truth").to_csv("t.csv", index=False)
    TABLE[["month", "domain", "truth"]].to_csv("census.csv", index=False)
    maps.pairs(4).to_csv("pairs.csv", index=False, header=False)
    (tmp_path / "map.json").write_bytes(maps.geojson(maps.features(4)))


def test_a_map_its_pairs_and_the_api_give_the_same_numbers(command):
    by_map, by_pairs, declined, plain = (
        command("fit", "t.csv", "--measure", "value", "--where", "month=2020", "--out", "-", *more.split()).out
        for more in ("--map map.json", "--neighbours pairs.csv", "--map map.json --no-spatial", "")
    )
    assert by_map == by_pairs != declined == plain
    found = secondlook.fit("t.csv", measure="value", where="month=2020", map="map.json").table
    assert pd.read_csv(io.StringIO(by_map))["estimate"].tolist() == pytest.approx(found["estimate"].tolist())


def test_a_domain_without_a_neighbour_is_counted(command):
    pairs, island = maps.pairs(4), TABLE["domain"].iloc[0]
    pairs[(pairs != island).all(axis=1)].to_csv("fewer.csv", index=False, header=False)
    said = command("fit", "t.csv", "--measure", "value", "--neighbours", "fewer.csv", "--out", "result.csv").err
    assert "1 domain has no neighbour to borrow from" in said


def test_a_survey_keeps_borrowing_until_it_is_told_to_stop(command, tmp_path):
    def load(more):
        said = command("load", "t.csv", "--survey", "S", *more.split()).err
        with Workspace(tmp_path / "workspace") as workspace:
            fit = workspace.record().periods_of("S")[-1].fit
        return fit.borrowed_from, fit.body.map.source, said

    assert load("--month 2020 --map map.json --remember 2")[:2] == ("neighbours in map.json", "map.json")
    assert load("--month 2021")[:2] == ("neighbours in map.json, and from 2020", "map.json")
    assert load("--month 2021 --model fh-reml")[:2] == ("", "map.json")
    assert load("--month 2021 --model fh-adaptive --spatial")[:2] == ("neighbours in map.json", "map.json")
    assert load("--month 2021 --no-spatial --remember 0")[:2] == ("", "map.json")
    assert "does not borrow from neighbours" in load("--month 2021 --model fh-ml --map map.json")[2]


def test_a_backtest_shows_what_each_part_adds_and_leaves_other_models_alone(command, tmp_path):
    command(
        *[
            "backtest",
            "t.csv",
            "--census",
            "census.csv",
            "--models",
            "fh-reml,fh-adaptive",
            "--map",
            "map.json",
            "--remember",
            "1",
            "--out",
            "o",
        ]
    )
    errors = pd.read_csv(tmp_path / "o" / "summary.csv").set_index("estimator")["mad"]
    less = [f"fh-adaptive, without {part}" for part in ("neighbours", "earlier periods", "either")]
    assert errors[["fh-reml", "fh-adaptive", *less]].is_unique


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--map t.csv", "t.csv is not a map"),
        ("--map map.json --map-key name", "no property 'name'"),
        ("--map-key code", "Give the map with --map"),
        ("--neighbours census.csv", "a row for each pair"),
        ("--spatial", "Give --map or --neighbours"),
        ("--model fh-reml --remember 2", "fh-reml cannot borrow from earlier periods"),
        ("--remember 99", "remember: "),
        ("--map map.json --out map.json", "overwrite the input"),
    ],
)
def test_mistakes_name_their_cure(command, more, message):
    assert message in command("fit", "t.csv", "--out", "r.csv", *more.split(), code=2).err


def test_borrowing_in_the_settings_gives_way_to_a_model_that_cannot_borrow(command, tmp_path):
    (tmp_path / "s.toml").write_text("[fit]\nremember = 2\nspatial = true")
    assert "estimate" in command(*["fit", "t.csv", "--settings", "s.toml", "--model", "fh-reml", "--out", "-"]).out
