"""Evaluation: models and decisions against the census, and the papers' simulation studies."""

from functools import partial

from core.evaluation import hindsight
from core.formatting import whole
from pages.parts.evaluating import backtest_panel, study_panel
from pages.parts.shared import links, markup, widgets
from pages.parts.shared.visit import Visit, page

_VIEWS = {"backtest": "Backtest", "decisions": "Did the review help?", "studies": "Simulation studies"}


def render(visit: Visit) -> None:
    view = links.tabs("view", _VIEWS)
    {"backtest": backtest_panel.show, "decisions": _decisions, "studies": study_panel.show}[view](visit)


def _decisions(visit: Visit) -> None:
    """Errors against the census with and without the review's decisions."""
    if visit.chosen is None:
        markup.notice("info", "Load and review a period first. Its decisions can then be judged against a census.")
        return
    backtest_panel.census_upload(visit)
    effects = hindsight.survey_decision_errors(visit.workspace, visit.record, visit.period.survey)
    if effects.empty:
        markup.notice("info", "No decided domain has a census value yet.")
        return
    by_choice = hindsight.errors_by_choice(effects).reset_index()
    overall, in_units = by_choice.iloc[-1], visit.view.in_units
    unit = visit.period.unit if in_units else "summed over the decided domains"
    write = partial(visit.period.measure.write_total, in_units=in_units)
    markup.cards(
        markup.card("Error without the review", write(overall["without_review"]), unit),
        markup.card("Error as decided", write(overall["as_decided"]), unit),
        markup.card("Decisions that helped", whole(overall["helped"]), f"of {whole(overall['decisions'])}"),
        markup.card("Decisions that hurt", whole(overall["hurt"]), "the rest changed nothing"),
    )
    about = "Absolute errors against the census, beside those of what would have been published anyway."
    markup.section("By choice", about)
    errors = {"without_review": ("Error without the review", write), "as_decided": ("Error as decided", write)}
    counts: widgets.Formats = {name: (name.capitalize(), whole) for name in ("decisions", "helped", "hurt")}
    shown = widgets.formatted(by_choice, {"choice": ("Choice", str), **counts, **errors})
    widgets.table("decisions by choice", shown, ["Choice"], exact=by_choice)
    markup.section("Each decision", "Those that made the most difference come first.")
    names = {"month": visit.noun.capitalize(), "name": "Domain", "group": "Group", "source": "Choice"}
    shown = widgets.formatted(effects, {**{name: (title, str) for name, title in names.items()}, **errors})
    widgets.table("decisions against the census", shown, names.values(), exact=effects.reset_index())


page("Evaluation", render, needs_period=False)
