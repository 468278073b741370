import numpy as np
import pandas as pd
import pytest
from scipy import stats


def level_read(table):
    return round(2 * stats.norm.cdf(1 / np.sqrt(table.frame["variance"][0])) - 1, 4)


@pytest.mark.parametrize(
    ("title", "low", "high", "level"),
    [
        ("", "Lower CI 95.0 limit", "Upper CI 95.0 limit", 0.95),
        ("", "Lower CI 99.8 limit", "Upper CI 99.8 limit", 0.998),
        ("", "lci95", "uci95", 0.95),
        ("", "2.5%", "97.5%", 0.95),
        ("", "q10", "q90", 0.8),
        ("Covers 80% of adults; with 95% confidence intervals", "low", "high", 0.95),
        ("Intervalle de confiance à 95 %", "low", "high", 0.95),
        ("Anteile mit 95%-Konfidenzintervall", "low", "high", 0.95),
        ("Limits at the 99 per cent level of confidence", "low", "high", 0.99),
        ("With 95% confidence limits", "low 80%", "high 80%", 0.8),
        ("Households below 80% of the median", "low 85 to 89 years", "high 85 to 89 years", None),
    ],
)
def test_the_level_is_taken_from_the_header_or_the_title_or_assumed_aloud(load, title, low, high, level):
    table = load(f"{title}\ndomain,direct,{low},{high}\na,5,4,6\nb,5,4,6", columns={"lower": low, "upper": high})
    assert level_read(table) == (level or 0.9)
    assert any("90% was assumed" in text for text in table.assumed) == (level is None)


def test_a_footnote_outranks_the_workspace_and_the_option_outranks_both(load):
    text = "domain,direct,moe\na,5,1\nb,5,1\n\nNote: margins of error are at 95%."
    assert level_read(load(text, moe_level=0.8)) == 0.95
    assert level_read(told := load(text, stated_level=0.99)) == 0.99
    assert "though the notes say 95%" in told.assumed[0]


def test_notes_that_disagree_are_asked_about(refusal):
    assert "--moe-level" in refusal("90% confidence for towns and 95% confidence for cities\ndomain,direct,moe\na,5,1")


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("kind", ["plain", "clipped", "log", "logit"])
def test_limits_of_each_kind_give_back_the_standard_error(load, kind, scale):
    rng = np.random.default_rng(1)
    p = rng.uniform(0.03, 0.6, 40)
    se, side = np.sqrt(p * (1 - p) / 40), np.array([[-1.959964], [1.959964]])
    lower, upper = (
        scale
        * {
            "plain": p + side * se,
            "clipped": np.maximum(p + side * se, 0),
            "log": p * np.exp(side * se / p),
            "logit": stats.logistic.cdf(stats.logistic.ppf(p) + side * se / (p * (1 - p))),
        }[kind]
    )
    frame = pd.DataFrame({"domain": np.arange(40), "direct": scale * p, "lower": lower, "upper": upper})
    np.testing.assert_allclose(np.sqrt(load(frame, stated_level=0.95).frame["variance"]), scale * se, rtol=1e-6)
