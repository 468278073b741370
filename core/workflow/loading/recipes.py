"""How a survey's files are read, and which survey's way suits a new file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from core import intake
from core.errors import InputError
from core.intake import RawTable, ReadOptions
from core.intake.reports.values import COMPUTED_ROLES, is_expression
from core.record import Period, Workspace
from core.survey import SurveyDesign
from core.tables.inputs import inside_log
from core.workflow.loading import proposals
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.matching import Resemblance, certain_survey, is_named_alike, resemblance

Reader = Callable[[ReadOptions], RawTable]


@dataclass(frozen=True)
class Recipe:
    """How the file of a stored period was read. Without a period, it is what the workspace's settings say."""

    reading: ReadOptions
    period: Period | None = None
    design: SurveyDesign = field(default_factory=SurveyDesign)
    registers: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def survey(self) -> str | None:
        return self.period.survey if self.period else None

    @property
    def factors(self) -> tuple[str, ...]:
        return self.period.fit.usual_options.categorical_columns if self.period else ()

    @property
    def candidates(self) -> tuple[str, ...]:
        return self.period.fit.usual_options.candidates if self.period else ()

    @property
    def covariates(self) -> tuple[str, ...]:
        numeric = self.period.fit.usual_options.numeric_columns if self.period else ()
        return (*numeric, *filter(None, map(inside_log, numeric)), *self.factors, *self.candidates)

    def report_columns(self, raw: RawTable) -> dict[str, str]:
        """A likely column for each role of unit reports. An expression stays, though a column bears its role's name."""
        usual = self.reading.columns
        kept = {role: usual[role] for role in COMPUTED_ROLES if role in usual and is_expression(raw, usual[role])}
        rivals = {"weight", "probability"} if {"weight", "probability"} & set(kept) else set()
        proposal = intake.propose_report_columns(raw, usual)
        return {role: name for role, name in proposal.items() if role not in rivals} | kept


def recipe_of(workspace: Workspace, survey: str | None) -> Recipe:
    """The recipe of a survey's latest period; the settings' for a new survey, or for None."""
    return _recipe(workspace, workspace.record().periods_of(survey)[-1:] if survey else [])


def recipe_for(workspace: Workspace, survey: str, read: Reader, name: str, *, reports: bool) -> Recipe:
    """The survey's recipe for the file `name`: the latest, unless that is an earlier period's own file."""
    periods, latest = workspace.record().periods_of(survey), recipe_of(workspace, survey)
    own = next((period for period in reversed(periods) if period.fit.body.source == name), None)
    if own is None or own.label == periods[-1].label:
        return latest
    earlier = _recipe(workspace, [own])
    delivery = _delivered(read, earlier, reports=reports)
    return earlier if delivery and delivery.frame["month"].max() == own.label else latest


def _recipe(workspace: Workspace, periods: Sequence[Period]) -> Recipe:
    return Recipe(
        proposals.usual_reading(workspace.settings, periods),
        periods[0] if periods else None,
        proposals.usual_design(periods),
        proposals.usual_registers(workspace, periods),
    )


def survey_by_recipe(workspace: Workspace, read: Reader, name: str, *, reports: bool) -> str | None:
    """The one survey that the file `name` continues when it is read by that survey's own recipe; None if in doubt.

    Sharing most domains is enough only for a file that cannot be read without a recipe.
    """
    record = workspace.record()
    found: dict[str, Resemblance] = {}
    tried: dict[str, Delivery | None] = {}

    def delivered(recipe: Recipe) -> Delivery | None:
        if (key := repr((recipe.reading, recipe.design))) not in tried:
            tried[key] = _delivered(read, recipe, reports=reports)
        return tried[key]

    for survey in record.surveys:
        if delivery := delivered(recipe_for(workspace, survey, read, name, reports=reports)):
            found[survey] = resemblance(workspace, survey, delivery)
    certain = [survey for survey in found if found[survey] == Resemblance.CERTAIN]
    if len(certain) > 1:
        certain = [one for one in certain if is_named_alike(name, record.periods_of(one)[-1])] or certain
    likely = certain or [survey for survey in found if found[survey] == Resemblance.MOST_DOMAINS]
    if len(likely) != 1 or (not certain and delivered(recipe_of(workspace, None))):
        return None
    return likely[0]


def likely_survey(workspace: Workspace, delivery: Delivery, recipe: Recipe) -> str | None:
    """The survey to offer for a file that was read by `recipe`: its own, or a new one. None if the person must say."""
    try:
        survey = certain_survey(workspace, delivery)
    except InputError:
        return None
    return None if recipe.survey and survey != recipe.survey and survey in workspace.record().surveys else survey


def _delivered(read: Reader, recipe: Recipe, *, reports: bool) -> Delivery | None:
    """The file as the recipe reads it, without registers; None if it cannot be read so."""
    options = recipe.reading
    table: intake.DomainTable
    try:
        raw = read(options)
        options = options.model_copy(update={"missing": {name: options.missing[name] for name in raw.missing}})
        if reports:
            options = options.model_copy(update={"columns": recipe.report_columns(raw)})
            table = intake.estimated_table(intake.report_table(raw, options, recipe.design), recipe.design)
        else:
            shaped, detected = intake.reshaped(raw, options)
            columns = intake.propose_columns(shaped, options.columns | detected.columns)
            table = intake.domain_table(raw, options.model_copy(update={"columns": columns}))
    except InputError:
        return None
    return Delivery.of(table, options)
