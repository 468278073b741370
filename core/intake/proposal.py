"""A first guess at which column has which role, for a person to confirm."""

import re
from collections import Counter
from collections.abc import Mapping
from shlex import quote

from core.errors import InputError
from core.intake.formats.raw import RawTable
from core.intake.roles.columns import POPULATION_HEADER, columns_named, numbered_columns, parts_of
from core.intake.roles.reader import RoleReader
from core.intake.shapes.roles import precision_among
from core.intake.values.numbers import column_mark, holds_numbers, parse_numbers
from core.tables.columns import Columns
from core.tables.inputs import DOMAIN_FILE, PRECISION, REPORT_FILE
from core.tables.statistic_names import role_named

FEWEST_REPLICATES = 4
_MOST_CATEGORIES = 60
_MOST_RESPONDENTS = 1000  # in a typical domain, for a column 'N' to be proposed as them
_SYNONYMS = {
    "domain": (
        "geo_id series_id domain_id small_area area_code area_id local_authority_code fips id code county district geo"
    ),
    "direct": "direct_estimate estimate est yi y value obs_value ratio rate mean",
    "variance": "var vardir vi v sampling_variance",
    "se": "standard_error std_error std_err stderr sei sd",
    "cv": "coefficient_of_variation",
    "cv_percent": "rse cv%",
    "moe": "margin_of_error margin",
    "lower": "lcl lci lower_limit",
    "upper": "ucl uci upper_limit",
    "month": "period time_period wave date year_month ref_date quarter time",
    "group": "industry supersector sector",
    "n": "ni respondents sample_size n_obs n_unwgt",
    "history": "forecast",
    "level": "benchmark",
    "level_month": "benchmark_month level_period benchmark_period",
    "area": "name area_name label state",
    "unit": "unit_id establishment establishment_id report_id respondent id",
    "current": "current_value this_month employment value",
    "previous": "previous_value prev last_month employment_prev",
    "weight": "finalwgt final_weight sampling_weight wgt wt w",
    "probability": "selection_probability inclusion_probability prob",
    "stratum": "strata stratum_id",
    "psu": "cluster half",
}


def propose_columns(raw: RawTable, remembered: Mapping[str, str]) -> dict[str, str]:
    """A likely column for each role of a domain table: by exact name, then as `remembered`, then by synonym."""
    proposal = _proposed(raw, DOMAIN_FILE, remembered, PRECISION)
    if "direct" not in proposal and not set(PRECISION) & set(proposal):
        proposal |= _census_bureau_pair(raw)
    if not set(PRECISION) & set(proposal):
        free = [name for name in raw.cells if name not in proposal.values() and holds_numbers(raw.cells[name])]
        named = {role: name for name in reversed(free) if (role := role_named(name)) and remembered.get(role) != ""}
        proposal |= precision_among(raw, named)
    if "lower" not in proposal or "upper" not in proposal:
        proposal = {role: name for role, name in proposal.items() if role not in ("lower", "upper")}
    if proposal.get("population") in raw.cells and not holds_numbers(raw.cells[proposal["population"]]):
        del proposal["population"]  # as where it names who was asked
    if proposal.get("n") == POPULATION_HEADER != remembered.get("n") and set(PRECISION) & set(proposal):
        sizes = parse_numbers(raw, POPULATION_HEADER, column_mark(raw, POPULATION_HEADER, ".")).values
        if (sizes > _MOST_RESPONDENTS).mean() > 0.5:
            del proposal["n"]
    return proposal


def propose_report_columns(raw: RawTable, remembered: Mapping[str, str]) -> dict[str, str]:
    """A likely column for each role of unit reports, found as in `propose_columns`, and any replicate weights."""
    proposal = _proposed(raw, REPORT_FILE, remembered, ("weight", "probability"))
    if "replicates" not in proposal and remembered.get("replicates") != "" and (family := likely_replicates(raw)):
        proposal["replicates"] = family[0]
    return proposal


def likely_options(reader: RoleReader) -> str:
    """The --column options that would fill the missing roles as proposed, for an error message."""
    lacking = {"domain", "direct", "month", "n"} | (
        set() if set(PRECISION) & set(reader.parts) else {*PRECISION, "upper"}
    )
    proposal = propose_columns(reader.raw, reader.mapping)
    pairs = [f"{role}={name}" for role, name in proposal.items() if role in lacking and role not in reader]
    return " ".join(f"--column {quote(pair)}" for pair in pairs)


def likely_categories(raw: RawTable, mapping: Mapping[str, str]) -> list[str]:
    """The columns without a role whose few values could be factors."""
    most = min(len(raw.cells) // 3, _MOST_CATEGORIES)
    return [
        name for name in raw.cells.columns if name not in mapping.values() and 1 < raw.cells[name].nunique() <= most
    ]


def likely_replicates(raw: RawTable) -> list[str]:
    """The largest family of numbered columns whose prefix suggests replicate weights, such as repwt1, repwt2, ..."""
    prefixes = Counter(found[1] for name in raw.cells.columns if (found := re.fullmatch(r"(.*\D)\d+", name)))
    for prefix, count in prefixes.most_common():
        if count >= FEWEST_REPLICATES and re.search(
            "rep|brr|fay|wgt|wt|weight|jk|jack|boot|bsw", prefix, re.IGNORECASE
        ):
            return numbered_columns(raw, prefix)
    return []


def _proposed(
    raw: RawTable, roles: Columns, remembered: Mapping[str, str], alternatives: tuple[str, ...]
) -> dict[str, str]:
    recalled = {role: name for role, name in remembered.items() if role in roles and name}
    recalled = {role: spelt for role, name in recalled.items() if (spelt := _as_spelt_here(raw, role, name))}
    proposal = {}
    for role in roles:
        found = columns_named(raw, role, by_labels=False)
        # A column that someone gave another role last time is not taken back for its name.
        settled = len(found) == 1 and found[0] in recalled.values() and recalled.get(role) != found[0]
        if len(found) == 1 and not settled and remembered.get(role) != "":
            proposal[role] = found[0]
        elif role in recalled:
            proposal[role] = recalled[role]
    for role in roles:
        if (
            role in proposal
            or remembered.get(role) == ""
            or (role in alternatives and set(alternatives) & set(proposal))
        ):
            continue
        matches = (column for name in _SYNONYMS.get(role, "").split() for column in columns_named(raw, name))
        if column := next((column for column in matches if column not in proposal.values()), None):
            proposal[role] = column
    rivals = sorted((role for role in alternatives if role in proposal), key=lambda role: role not in recalled)
    return {role: proposal[role] for role in roles if role in proposal and role not in rivals[1:]}


def _as_spelt_here(raw: RawTable, role: str, name: str) -> str | None:
    if role == "replicates":
        return next(iter(numbered_columns(raw, name)), None)
    try:
        parts = parts_of(raw, role, name)
    except InputError:
        return None
    return parts[0].column if len(parts) == 1 and not parts[0].characters else name


def _census_bureau_pair(raw: RawTable) -> dict[str, str]:
    """The first estimate and its margin, named as B19013_001E and B19013_001M."""
    for name in raw.cells.columns:
        if re.fullmatch(r"\w+_\d+P?E", name) and f"{name[:-1]}M" in raw.cells:
            return {"direct": name, "moe": f"{name[:-1]}M"}
    return {}
