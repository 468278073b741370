"""What holds for every chart. tests/browser/test_charts.py checks the ticks and frames that Plotly draws."""

import inspect
import re

import numpy as np
import plotly.graph_objects as go
import pytest

from core.models.catalogue import MODELS, models_for
from core.presenting.charts import evaluation, models, overview, screening, series, variances
from core.presenting.charts.colours import distances, luminance
from core.presenting.charts.style import GREY
from core.presenting.charts.units import units_of
from core.tables.choices import DIRECT
from core.tables.measures import COUNT, MEASURES, RATIO
from tests.support.charts import CASES, LABELS, PERIODS, figures, sketch, unitless_figures

APART = 0.12  # in Oklab; six times what can just be seen
PAGES = ["#FFFFFF", "#12171E"]  # .streamlit/config.toml


def least_distance(colours):
    return distances(colours, colours)[np.triu_indices(len(colours), 1)].min()


def test_the_invariants_reach_every_chart():
    drawn = {
        name
        for module in (evaluation, models, overview, screening, series, variances)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and function.__annotations__["return"] is go.Figure
    }
    assert drawn - {"tile_map"} == {*figures(*CASES[0]), *unitless_figures()}  # the tiles have no axes


@pytest.mark.parametrize("case", [*CASES, None], ids=str)
def test_each_axis_of_numbers_states_its_unit_and_each_fit_has_its_own_colour(case):
    for name, figure in (figures(*case) if case else unitless_figures()).items():
        for axis in (figure.layout.xaxis, figure.layout.yaxis):
            assert axis.type == "category" or re.search(r"\(.+\)$|^Domains, |^Flagged |p-value", axis.title.text), name
        colours = [trace.marker.color for trace in figure.data if trace.name in LABELS]
        assert least_distance([*colours, DIRECT.colour, GREY]) > APART, name


@pytest.mark.parametrize(
    ("measure", "names"),
    [
        ("ratio", ["ratio", "percentage points", "ratio, squared", "percentage points", "jobs", "jobs"]),
        ("share", ["%", "percentage points", "share, squared", "logit scale", "%", "percentage points"]),
        ("percent", ["%", "percentage points", "percentage points, squared", "logit scale", "%", "percentage points"]),
        ("count", ["jobs", "jobs", "jobs, squared", "log scale", "jobs", "jobs"]),
    ],
)
def test_a_measure_has_its_units(measure, names):
    assert [unit.name for unit in units_of(MEASURES[measure], "jobs")] == names


@pytest.mark.parametrize("measure", [RATIO, COUNT], ids=["continuous", "counts"])
def test_models_that_can_be_shown_together_differ_in_colour(measure):
    assert least_distance([*(MODELS[name].colour for name in models_for(measure)), DIRECT.colour, GREY]) > APART


def test_every_model_shows_on_the_light_and_the_dark_page():
    ratios = (luminance([spec.colour for spec in MODELS.values()])[:, None] + 0.05) / (luminance(PAGES) + 0.05)
    assert np.maximum(ratios, 1 / ratios).min() > 2.2  # WCAG's contrast


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_sketch_has_a_unit_and_ticks_that_differ(case):
    texts = [shape for shape in sketch(*case) if shape["tag"] == "text"]
    ticks = [shape["text"] for shape in texts if shape["text-anchor"] == "end"]
    assert len(set(ticks)) == len(ticks) > 1
    assert re.search(r"\(.+\)$|per 100,000$", texts[0]["text"])
    assert PERIODS[-1] in [shape["text"] for shape in texts]
