"""The control on a page that stands for each command-line flag."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from core.tables.measures import AUTO, MEASURE_CHOICES, MEASURES

MEASURE_LABELS = {AUTO: "Detect"} | {
    name: MEASURES[name].wording.option if name in MEASURES else f"{name.capitalize()}s, detect the base"
    for name in MEASURE_CHOICES[1:]
}
_ROLE_LABELS = {
    "month": "Period",
    "moe": "Margin of error",
    "se": "Standard error",
    "cv": "CV",
    "n": "Respondents",
    "psu": "PSU",
    "deff": "Design effect",
    "cv_percent": "CV in percent",
}
_READING = "under 'How to read the file'"
_DESIGN = "under 'How estimates and variances are made'"
_JOINING = "under 'Join a register or census'"
_GEOGRAPHY = "under 'Map and neighbours'"


@dataclass(frozen=True)
class Control:
    """What a page has in place of a flag. Labels stand in single quotes."""

    name: str
    place: str = ""  # where to find it, if it may be out of sight
    options: Mapping[str, str] = field(default_factory=dict)  # the label of each of the flag's values


CONTROLS = {
    "--sheet": Control("'Sheet'", _READING),
    "--error-sheet": Control("'Error sheet'", _READING),
    "--header-row": Control("'Header row'", _READING),
    "--across": Control("'Across the columns'", _READING),
    "--statistics": Control("'Column of statistics'", _READING),
    "--moe-level": Control("'Confidence level'", _READING),
    "--encoding": Control("'Encoding'", _READING),
    "--separator": Control("'Separator'", _READING),
    "--decimal": Control("'Decimal mark'", _READING, {".": "Point", ",": "Comma"}),
    "--date-order": Control("'Date order'", _READING, {"mdy": "Month first", "dmy": "Day first"}),
    "--period": Control("'Period'", _READING),
    "--missing": Control("'Missing values'", _READING),
    "--where": Control("'Keep only some rows'"),
    "--column": Control("the fields for the columns' roles"),
    "--census-column": Control("'Columns with other names'"),
    "--join": Control("'Join a register or census'"),
    "--join-column": Control("'Columns with other names'", _JOINING),
    "--map": Control("a map", _GEOGRAPHY),
    "--neighbours": Control("a list of neighbours", _GEOGRAPHY),
    "--map-key": Control("'The property that names the domains'"),
    "--variance": Control("'Variance'", _DESIGN),
    "--line": Control("'Poverty line'", _DESIGN),
    "--quantile": Control("'Quantile'", _DESIGN),
    "--fay": Control("'Fay'", _DESIGN),
    "--replicate-scale": Control("'Replicate scale'", _DESIGN),
    "--lonely-psu": Control("'Lonely PSU'", _DESIGN),
    "--finite-population": Control("'Finite population'", _DESIGN),
    "--smooth-estimate": Control("'Smooth estimate'", _DESIGN),
    "--smooth-variance": Control("'Smooth variance'", _DESIGN),
    "--survey": Control("'Store in the survey'"),
    "--month": Control("'Periods to load'"),
    "--measure": Control("'The estimates are'", "on Data", MEASURE_LABELS),
    "--replace": Control("'Drop the stored groups that this file lacks'"),
    "--overwrite": Control("'Replace the stored data'"),
    "--next-closing": Control("'These are late reports: open the next closing'"),
    "--x": Control("'Covariates of the mean'", "on Data or Models"),
    "--candidates": Control("'Candidate covariates'", "on Data or Models"),
    "--x-se": Control("x_se", "under [fit] in the settings file"),
    "--by": Control("'Totals by'", "on Data or Survey"),
    "--controls": Control("'Control totals'", "on Totals"),
    "--direct-controls": Control("'Direct totals'", "under 'Control totals' on Totals"),
    "--hold": Control("'Domains to hold'"),
    "--over": Control("'Change over'"),
    "--no-intercept": Control("'Intercept'"),
    "--remember": Control("'Earlier periods to borrow from'"),
    "--no-spatial": Control("'Borrow from neighbours'"),
    "--census": Control("'The census series'"),
    "--engine": Control("the engine", "under [fit] in the settings file; for a stored survey, on the command line"),
    "--scheduler": Control("the scheduler", "in the settings file"),
    "--workspace": Control("the command that starts the server"),
    "--address": Control("address"),
}
# Two flags stand for another control in some messages.
REPORTS_MEASURE = Control("'Measure'", _DESIGN)
UNDATED_PERIOD = Control("'Its period'")


def role_label(role: str) -> str:
    """The label of the field in which a role's column is chosen."""
    return _ROLE_LABELS.get(role, role.replace("_", " ").capitalize())
