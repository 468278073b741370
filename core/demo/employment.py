"""A simulated monthly employment survey: unit reports by state and industry, and the census behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.survey import SurveyDesign, direct_estimates
from core.tables.arrays import Floats
from core.tables.states import STATES

MONTHS = tuple(str(month) for month in pd.period_range("2025-10", periods=12, freq="M"))
DESIGN = SurveyDesign()
_JOBS_PER_MILLION_PEOPLE = 460_000
_MISREPORTS_A_MONTH = 4
_NOISE_DF = 6


class Industry(NamedTuple):
    """The parameters from which one industry's series and reports are simulated."""

    code: str
    name: str
    share: float  # of all jobs
    ratio_sd: float  # of the true ratios around their seasonal pattern
    unit_sd: float  # of one establishment's change
    seasons: tuple[float, ...]  # percent change, October to September


INDUSTRIES = (
    Industry("10", "Mining and logging", 0.004, 0.009, 0.060,
             (0, -0.8, -1.4, -2.0, 0.2, 0.5, 0.6, 1.3, 1.4, 0.5, 0.1, -0.3)),
    Industry("20", "Construction", 0.052, 0.007, 0.070,
             (0.2, -1.3, -2.6, -4.0, 0.5, 1.7, 2.7, 2.2, 1.9, 0.8, 0.2, -0.8)),
    Industry("30", "Manufacturing", 0.083, 0.003, 0.030,
             (-0.1, 0, 0.1, -0.7, 0.2, 0.1, 0, 0.2, 0.8, 0.1, 0, -0.4)),
    Industry("42", "Retail trade", 0.101, 0.003, 0.040,
             (0.9, 2.4, 0.9, -3.6, -0.9, 0.3, 0.3, 0.5, 0.5, 0, -0.2, -0.8)),
    Industry("50", "Information", 0.019, 0.005, 0.040,
             (0.3, 0.5, 0, -1.3, 0.3, 0, 0.1, 0.4, 0.8, 0, -0.1, -0.9)),
    Industry("60", "Business services", 0.143, 0.004, 0.045,
             (0.9, 0.1, -0.5, -2.0, 0.6, 0.3, 1.1, 0.3, 0.7, 0.2, 0.1, -0.4)),
    Industry("65", "Health and education", 0.165, 0.002, 0.025,
             (1.3, 0.4, 0, -0.8, 1.0, 0.3, 0.3, -0.1, -0.8, -0.5, 0.2, 0.9)),
    Industry("70", "Leisure and hospitality", 0.107, 0.008, 0.065,
             (-1.2, -1.4, -0.3, -2.5, 1.0, 1.6, 2.0, 2.7, 2.8, 0.6, -0.5, -2.9)),
)  # fmt: skip
Shocks = Mapping[tuple[str, str], float]  # changes of the true ratio, by month and domain
# Real events, which the model cannot know of and an analyst should keep: a hurricane, a strike, and their ends.
_SHOCKS = {
    ("2026-09", "22-70"): -0.075,
    ("2026-09", "22-42"): -0.025,
    ("2026-03", "26-30"): -0.030,
    ("2026-04", "26-30"): 0.031,
}


@dataclass(frozen=True)
class DemoData:
    """A simulated survey: its domain table, the census of its true values, and any unit reports and boundaries."""

    table: pd.DataFrame  # as an office would deliver it
    census: pd.DataFrame
    reports: pd.DataFrame | None = None
    boundaries: bytes = b""  # GeoJSON


def simulate_employment(seed: int = 1, shocks: Shocks = _SHOCKS) -> DemoData:
    """Twelve months of ratios for each state and industry, estimated from simulated reports with a few misreports."""
    rng = np.random.default_rng(seed)
    domains = pd.concat([_true_series(industry, shocks, rng) for industry in INDUSTRIES], ignore_index=True)
    samples = [_sample(series, rng) for _, series in domains.groupby("domain")]
    reports = pd.concat([sample for sample, _ in samples], ignore_index=True).sort_values("month", kind="stable")
    reports = _with_misreports(reports.reset_index(drop=True), rng)
    reports.insert(0, "row", np.arange(2, len(reports) + 2))
    estimates = direct_estimates(reports, DESIGN)[["month", "domain", "direct", "variance", "n"]]
    rows = domains.merge(estimates, how="left").sort_values(["month", "domain"], ignore_index=True)
    rows["n"] = rows["n"].fillna(0)
    rows["true_variance"] = rows["domain"].map(dict(variance for _, variance in samples))
    delivered = ["month", "domain", "group", "area", "direct", "variance", "n", "history", "history_variance", "level"]
    return DemoData(rows[delivered], rows[["month", "domain", "truth", "true_level", "true_variance"]], reports)


def _true_series(industry: Industry, events: Shocks, rng: np.random.Generator) -> pd.DataFrame:
    """One industry's true ratios and levels, and their history forecasts, with a row for each state and month."""
    shape = (len(STATES), len(MONTHS))
    people = np.array([state.people for state in STATES])
    mix = rng.lognormal(0, 0.8 if industry.share < 0.01 else 0.18, len(STATES))
    level = np.round(_JOBS_PER_MILLION_PEOPLE * people * industry.share * mix, -2).clip(200)
    winter = np.array([1.7 - 0.17 * state.row for state in STATES])  # seasons bite harder in the north
    usual = 1 + np.outer(winter, industry.seasons) / 100 + rng.normal(0, industry.ratio_sd, shape)
    sd = industry.ratio_sd * (level[:, None] / np.median(level)) ** -0.15
    ids = [f"{state.fips}-{industry.code}" for state in STATES]
    shocks = np.array([[events.get((month, domain), 0) for month in MONTHS] for domain in ids])
    truth = usual + rng.normal(0, sd, shape) + shocks
    by_domain = {"domain": ids, "area": [state.name for state in STATES], "level": level}
    return pd.DataFrame(
        {name: np.repeat(values, len(MONTHS)) for name, values in by_domain.items()}
        | {
            "month": np.tile(MONTHS, len(STATES)),
            "group": industry.name,
            "noise": industry.unit_sd,
            "truth": truth.ravel(),
            "true_level": (level[:, None] * truth.cumprod(axis=1)).ravel(),
            "history": (usual + rng.normal(0, sd / np.sqrt(5), shape)).ravel(),
            "history_variance": (1.2 * sd**2 * rng.chisquare(8, shape) / 8).ravel(),
        }
    )


def _sample(series: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, tuple[str, float]]:
    """One domain's panel of reports in each month, and the domain with the true variance of its ratio.

    The smallest domains have no panel.
    """
    first = series.iloc[0]
    units = 0 if first["level"] < 800 else int(np.clip(rng.poisson((first["level"] / 900) ** 0.72), 1, 220))
    size = np.ceil(rng.lognormal(4.4, 0.8, units)) + 20
    weight = size**-0.6
    weight = np.maximum(weight * first["level"] / max(weight @ size, 1), 1).round(1)
    growth: Floats = series["true_level"].to_numpy() / series["truth"].to_numpy() / first["level"]
    previous = np.round(np.outer(growth, size))
    noise = rng.standard_t(_NOISE_DF, previous.shape) * np.sqrt(1 - 2 / _NOISE_DF) * first["noise"]
    reports = pd.DataFrame(
        {
            "unit": np.tile([f"{first['domain'].replace('-', '')}{unit:03d}" for unit in range(units)], len(series)),
            "month": np.repeat(series["month"].to_numpy(), units),
            **{name: first[name] for name in ("domain", "group", "area")},
            "weight": np.tile(weight, len(series)),
            "current": np.round(previous * (series["truth"].to_numpy()[:, None] + noise)).clip(1).ravel(),
            "previous": previous.ravel(),
        }
    )
    share = weight * size / max(weight @ size, 1)
    variance = first["noise"] ** 2 * (share @ share) if units else np.nan
    return reports.astype(dict.fromkeys(("unit", "month", "domain", "group", "area"), "str")), (
        first["domain"],
        variance,
    )


def _with_misreports(reports: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The reports with gross errors: in a few domains a month, the largest report is multiplied by 0.1, 2 or 3.

    That stands for a respondent who leaves most of the staff out, or reports for several sites.
    """
    current = reports["current"].to_numpy(copy=True)
    for _, rows in reports.groupby("month"):
        sizes = rows.groupby("domain").size()
        for domain in rng.choice(sizes.index[sizes.between(8, 60)], _MISREPORTS_A_MONTH, replace=False):
            row = rows.loc[rows["domain"] == domain, "previous"].idxmax()
            current[row] = np.round(current[row] * rng.choice([0.1, 2, 3]))
    return reports.assign(current=current)
