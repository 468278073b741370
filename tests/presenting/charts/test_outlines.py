import numpy as np
import pandas as pd

from core.intake.maps import match_map, read_features
from core.presenting.charts import outlines, shading
from tests.support import maps
from tests.support.workspaces import checked_table


def shapes_with(*others):
    content = maps.geojson(
        [*maps.features(6), *(maps.feature({"code": code}, maps.square(*at)) for code, at in others)]
    )
    return match_map(
        read_features(content, "map"), checked_table(maps.districts(6)).frame
    ).geography.map.table.set_index("key")


def test_a_far_part_goes_into_an_inset_a_near_island_stays_and_foreign_areas_are_cut_off():
    shapes = shapes_with(("overseas", (40, 90)), ("island", (2, 6.6)), ("foreign", (-30, 0)))
    drawn = outlines.whole_map(shapes, shapes.index.drop(["foreign", "303"]))
    assert list(drawn.areas.index[drawn.areas["transform"] != ""]) == ["overseas"]
    assert set(shapes.index) - set(drawn.areas.index) == {"foreign"}
    assert drawn.box[2] < 8 * (shapes["x1"] - shapes["x0"]).median()


def test_a_close_up_holds_the_area_and_its_neighbours():
    shapes = shapes_with()
    drawn = outlines.close_up(shapes, "101", ["102", "201", "202"], 1)
    assert {"101", "102", "201", "202"} <= set(drawn.areas.index) <= set(shapes.index[shapes.index < "4"])


def test_classes_hold_equally_many_and_survive_equal_or_missing_values():
    found = shading.quantile_classes(pd.Series([*range(12), np.nan]), str, "None")
    assert pd.Series(found.colours).value_counts(sort=False).tolist() == [2] * 6 + [1]
    assert [text for _, text in shading.quantile_classes(pd.Series([3.0, 3.0]), str, "None").legend] == ["3.0 to 3.0"]
    assert shading.quantile_classes(pd.Series([np.nan]), str, "None").legend == [(shading.NO_VALUE, "None")]
