"""Adopting the inflation factors that a stored backtest proposes."""

from core.errors import Refused
from core.evaluation import archive
from core.publishing.policy import Policy
from core.record import Actor, Entry, Period, Record, Workspace
from core.record.entries import Backtested, PolicyChanged
from core.tables.periods import span
from core.workflow.administering.policies import set_inflation


def cannot_adopt(workspace: Workspace, record: Record, period: Period, backtest: Entry[Backtested], model: str) -> str:
    """Why a factor that the backtest learned with `model` does not hold for the period's survey; "" if it does."""
    survey, cure = period.survey, f"Run a backtest of its stored {period.noun}s."
    if backtest.survey != survey:
        return f"It cannot be adopted for {survey}, since it was learned on other data. {cure}"
    tested = set(archive.read_backtest(workspace, backtest).rows["month"].unique())
    if gone := sorted(tested - {stored.label for stored in record.periods_of(survey)}):
        return f"It cannot be adopted for {survey}, which no longer has {span(gone)}. {cure}"
    if (model, backtest.body.measure) != (period.fit.usual_options.model, period.measure):
        return f"It cannot be adopted for {survey}, which has another model or measure."
    return archive.withdrawn_census_warning(record, backtest)


def adopt_inflation(
    workspace: Workspace,
    actor: Actor,
    period: Period,
    shown: Policy,
    backtest: Entry[Backtested],
    model: str,
    reason: str,
) -> Entry[PolicyChanged]:
    """Give the period's survey the factors that a backtest of its own periods proposes for `model`. Others stay."""
    if refusal := cannot_adopt(workspace, workspace.record(), period, backtest, model):
        raise Refused(refusal)
    result = archive.read_backtest(workspace, backtest)
    if not (proposed := result.factors(model, shown.rule)):
        raise Refused(result.proposal(model, shown.rule).said)
    factors = {one.of: one for one in (*shown.inflations, *proposed)}
    return set_inflation(workspace, actor, period.survey, shown, list(factors.values()), reason)
