"""What the columns of each kind of table can mean."""

_WHEN = {"month": "the month, quarter or year", "year": "the year, where the month's column has none"}

ROLES = {
    "domain": "the domain's identifier",
    "direct": "the direct estimate",
    "variance": "its variance",
    "se": "its standard error",
    "cv": "its coefficient of variation, as a fraction",
    "cv_percent": "its coefficient of variation, in percent",
    "moe": "its margin of error",
    "lower": "the lower end of its interval",
    "upper": "the upper end of its interval",
    **_WHEN,
    "group": "the domains that are fitted together",
    "n": "the number of respondents",
    "history": "the forecast from past census data",
    "history_variance": "the variance of that forecast",
    "level": "the size at the start of the cycle, or the offset of a count",
    "uncovered": "the share of the level that respondents do not cover",
    "area": "a label",
    "parent": "the domain that it sums into",
    "births_deaths": "the net addition to the level",
    "publish": "what is published: direct or model",
    "note": "a remark to carry into the result",
}
PRECISION = ("variance", "se", "cv", "cv_percent", "moe", "lower")  # in order of preference; `lower` needs `upper`

REPORT_ROLES = {
    "unit": "the reporting unit's identifier",
    "domain": "the domain that it reports in",
    "current": "this month's value",
    "previous": "last month's value or, for a count, the unit's size",
    "weight": "the sampling weight",
    "probability": "the selection probability, if there is no weight",
    **_WHEN,
    "group": "the domains that are fitted together",
    "area": "the domain's label",
    "level": "the domain's size at the start of the cycle, or the offset of a count",
    "stratum": "the sampling stratum",
    "psu": "the primary sampling unit, or half, within the stratum",
    "replicates": "the first of the numbered replicate weights",
}

CENSUS_ROLES = {
    "domain": "the domain's identifier",
    **_WHEN,
    "truth": "the true value of what is estimated",
    "true_level": "the true level",
    "true_previous": "the true level a month before, on the same basis",
    "true_variance": "the true sampling variance",
    "group": "the domains that are fitted together",
    "planted": "1 where an error was planted",
    "history": "the forecast ratio",
    "n": "the number of respondents",
    "variance": "the sampling variance to simulate",
}

ALL_ROLES = ROLES | REPORT_ROLES | CENSUS_ROLES
