"""Small simulated surveys, and shorthand for acting on them."""

import numpy as np
import pandas as pd

from core.fitting import FitOptions
from core.intake import ReadOptions, census_table, domain_table, raw_from_frame, read_table
from core.publishing.settings import PublishSettings
from core.record import Actor
from core.releasing.checks import blockers as checks
from core.releasing.checks.findings import findings
from core.releasing.release import release_of
from core.releasing.view import period_view
from core.workflow.deciding import decisions
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.signing import signoff
from core.workflow.suggesting.suggestions import suggestion_for

ANALYST, COLLEAGUE = Actor("Analyst one", "analyst"), Actor("Analyst two", "analyst")
SUPERVISOR, METHODOLOGIST = Actor("Supervisor", "supervisor"), Actor("Methodologist", "methodologist")
VIEWER = Actor("Viewer", "viewer")
SURVEY, MONTH = "Jobs", "2026-01"
MONTHS = (MONTH, "2026-02", "2026-03")
QUICK = FitOptions(model="fh-reml")


def ratios(months=(MONTH,), groups=("A", "B"), domains=30, seed=0):
    """Monthly ratios with their `truth`. The first two domains of each group carry a gross error."""
    rng = np.random.default_rng(seed)
    n = rng.integers(8, 90, (len(groups), domains))
    n[:, -1] = 150
    level = np.round(n * rng.uniform(400, 800, n.shape), -2)
    parts = []
    for month in months:
        for index, group in enumerate(groups):
            history = rng.normal(1, 0.01, domains)
            truth = history + rng.normal(0, 0.008, domains)
            variance = 0.004 / n[index]
            direct = truth + rng.normal(0, np.sqrt(variance)) + np.r_[0.2, -0.2, np.zeros(domains - 2)]
            columns = {"month": month, "domain": [f"{group}{i:02d}" for i in range(domains)], "group": group}
            observed = variance * rng.chisquare(n[index] - 1) / (n[index] - 1)
            columns |= {"direct": direct, "variance": observed, "n": n[index], "history": history}
            parts.append(pd.DataFrame(columns | {"history_variance": 6e-5, "level": level[index], "truth": truth}))
    return pd.concat(parts, ignore_index=True)


def checked_table(frame, options=QUICK):
    """A simulated frame as a checked domain table, without its `truth`."""
    raw = raw_from_frame(frame.drop(columns="truth", errors="ignore"), "test.csv")
    return domain_table(raw, ReadOptions(), options.numeric_columns, options.categorical_columns)


def load_census(source, name, options):
    return census_table(read_table(source, name, options), options).frame


def load(workspace, frame=None, options=QUICK, survey=SURVEY, actor=ANALYST, runner=None):
    table = checked_table(ratios() if frame is None else frame, options)
    return load_periods(workspace, actor, survey, Delivery(table.frame, table.source), options, runner)


def load_as(workspace, frame, measure, options=QUICK, survey=SURVEY):
    delivery = Delivery(checked_table(frame, options).frame, "test.csv", measure=measure)
    return load_periods(workspace, SUPERVISOR, survey, delivery, options)


def publish_direct_from(workspace, respondents=100):
    workspace.settings = workspace.settings.model_copy(update={"publish": PublishSettings(direct_from=respondents)})


def view(workspace, month=MONTH, survey=SURVEY):
    record = workspace.record()
    return period_view(workspace, record, record.period(survey, month))


def with_errors(workspace, month=MONTH):
    """A period's rows with the standard errors of their published values."""
    shown = view(workspace, month)
    return shown.frame.join(shown.value_se)


def decide(workspace, domains, choice="model", actor=ANALYST, month=MONTH, comment="", survey=SURVEY):
    shown = workspace.record().period(survey, month)
    return decisions.decide(workspace, actor, shown, list(domains), choice, "small-sample", comment)


def suggestion(workspace, domain, month=MONTH, survey=SURVEY):
    return suggestion_for(workspace, workspace.record(), view(workspace, month, survey), domain)


def decide_rest(workspace, month=MONTH, choice="model", survey=SURVEY):
    """Decide every domain in the queue that is not decided yet."""
    queue = view(workspace, month, survey).queue
    return decide(workspace, queue.index[queue["status"] != "decided"], choice, month=month, survey=survey)


def released(workspace, month=MONTH, revision=None):
    return release_of(workspace, view(workspace, month).period, revision).table.set_index("domain")


def blockers(workspace, month=MONTH, survey=SURVEY):
    return checks.blockers(workspace, workspace.record(), view(workspace, month, survey))


def accept_findings(workspace, month=MONTH, survey=SURVEY):
    """Acknowledge every open finding as the supervisor."""
    shown = view(workspace, month, survey)
    found = [one for one in findings(workspace, workspace.record(), shown) if not one.is_accepted(shown.period)]
    return [signoff.accept(workspace, SUPERVISOR, shown.period, one, "Seen") for one in found]


def sign(workspace, month=MONTH, survey=SURVEY):
    """Decide the rest of the queue, and sign as the supervisor."""
    decide_rest(workspace, month, survey=survey)
    return signoff.sign(workspace, SUPERVISOR, view(workspace, month, survey))
