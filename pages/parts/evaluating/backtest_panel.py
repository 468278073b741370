"""The form that starts a backtest, and a stored backtest's results."""

from functools import partial

import streamlit as st

from core.evaluation import archive
from core.evaluation.adopting import adopt_inflation, cannot_adopt
from core.evaluation.backtest import Backtest
from core.evaluation.figures import figure_scores
from core.evaluation.hindsight import trade_off
from core.evaluation.published import rule_costs
from core.evaluation.tasks import BacktestTask, start_backtest
from core.fitting.choosing import models_that_fit, options_for, with_neighbours
from core.formatting import fixed, number, percent, sentence, whole
from core.presenting.charts.evaluation import trade_off_chart
from core.presenting.charts.series import lines_chart
from core.presenting.charts.units import Unit, units_of
from core.presenting.terms import meaning
from core.publishing.policy import Rule
from core.record import Entry
from core.record.entries import Backtested, CensusLoaded
from core.tables.geography import Geography
from core.tables.measures import KINDS, MEASURES, VALUE
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.administering import policy_panel
from pages.parts.fitting import fit_choice, model_choice
from pages.parts.loading import map_upload, uploads
from pages.parts.shared import forms, links, markup, widgets
from pages.parts.shared.job_panel import exploration_panel, watch
from pages.parts.shared.visit import Visit, flash


def _number(value: float) -> str:
    return number(value, digits=3)


def _share(value: float) -> str:
    return percent(value, places=1)


_SCORES: widgets.Formats = {
    "mad": ("At the end", _number),
    "mad_against_direct": ("Against direct", lambda value: fixed(value, 3)),
    "monthly_mad": ("Each period", _number),
    "monthly_against_direct": ("Each period, against direct", lambda value: fixed(value, 3)),
    "coverage": ("95% intervals cover", _share),
}


def show(visit: Visit) -> None:
    stored = visit.record.evaluations_of(Backtested, "", *([visit.period.survey] if visit.chosen else []))
    exploration_panel(visit, "backtest", _start, any_stored=bool(stored))
    if stored:
        _results(visit, widgets.entry_select("Backtest", stored))


def census_upload(visit: Visit) -> None:
    """Show which census the survey has, and an uploader for more values. Screening and Variances use it too."""
    survey, known = visit.period.survey, visit.record.latest(CensusLoaded, visit.period.survey)
    markup.remark(f"Census of {survey}: " + (f"{known.body.source}, loaded at {known.when}." if known else "none yet."))
    if not forms.allowed("load"):
        return
    if known:
        links.to_page("survey", "See or withdraw its censuses")
    stored = len(visit.record.censuses_of(survey))  # withdrawn ones too, so that no used uploader comes back
    with markup.errors_explained():
        if found := uploads.census(visit, "Add census values", f"census-{survey}-{stored}"):
            warnings = archive.store_census(visit.workspace, visit.actor, survey, found.frame, found.source)
            flash("good", "The census is stored.", warnings)
            st.rerun()


def _start(visit: Visit) -> None:
    sources = [f"The survey's stored {visit.noun}s", "Past periods from a file"]
    stored = visit.chosen and st.radio("Periods", sources, horizontal=True, label_visibility="collapsed") == sources[0]
    if stored:
        census_upload(visit)
        survey, fit = visit.period.survey, visit.period.fit
        entry = visit.record.latest(CensusLoaded, survey)
        if entry is None:
            return
        table = archive.survey_inputs(visit.workspace, visit.record, survey)
        census = visit.workspace.frame(entry.body.blobs.census)
        source, base, measure, heading = survey, fit.usual_options, visit.period.measure.name, ""
        geography = survey_geography(visit.workspace, visit.record, survey)
    else:
        left, right = st.columns(2)
        with left:
            past = uploads.domain_table(visit, "Past periods: a domain table", "past")
        with right:
            found = uploads.census(visit, "Their census", "past-census")
        if past is None or found is None:
            return
        survey, table, census, source, base = "", past.frame, found.frame, past.source, visit.workspace.settings.fit
        heading, measure = past.heading, fit_choice.measure_select(visit.workspace.settings.publish.measure)
        geography = map_upload.geography(table, Geography(), "past")
        base = with_neighbours(base, geography)
    names = model_choice.offered((KINDS | MEASURES).get(measure, VALUE), "candidates", [base.model])
    with st.form("backtest", border=False):
        about = meaning("Backtest")
        models = st.multiselect(
            "Candidates", names, None, model_choice.label, "candidates", about, placeholder="All that are listed above"
        )
        changes = fit_choice.covariate_fields(table, base, f"backtest-{source}")
        changes |= fit_choice.dimension_field(table, base, f"backtest-{source}")
        changes |= fit_choice.borrowing_fields(base, f"backtest-{source}", has_neighbours=bool(geography.neighbours))
        submitted = st.form_submit_button("Run the backtest", type="primary")
    if submitted:
        options = tuple(options_for(model, base, changes) for model in models or models_that_fit(names, table))
        task = BacktestTask(source=source, measure=measure, heading=heading, options=options)
        watch(start_backtest(visit.workspace, visit.actor, survey, task, table, census, geography.neighbours))
        st.rerun()


def _results(visit: Visit, entry: Entry[Backtested]) -> None:
    result = archive.read_backtest(visit.workspace, entry)
    tables, titles = visit.workspace.cached(("backtest tables", entry.hash), lambda: (result.tables(), result.titles()))
    if withdrawn := archive.withdrawn_census_warning(visit.record, entry):
        markup.notice("warning", withdrawn)
    units = units_of(result.measure, visit.period.unit if visit.chosen else "")
    if result.warnings:
        markup.notice("warning", "", result.warnings)
    left, right = st.columns([3, 2], gap="large")
    with left:
        published = f" As published: {result.rule.in_words()}, with no review." if result.rule else ""
        about = f"Mean absolute deviations from the census. Under 1 beats the direct estimator.{published}"
        markup.section("Summary", about)
        formats: widgets.Formats = {"estimator": ("Estimator", str), **_SCORES}
        if tables["summary"]["coverage_unsampled"].notna().any():
            formats = {**formats, "coverage_unsampled": ("Without a sample", _share)}
        shown = widgets.formatted(tables["summary"], formats)
        widgets.table("backtest summary", shown, ["Estimator"], exact=tables["summary"], prose=["Estimator"])
    with right:
        figure = lines_chart(tables["by-month"].set_index("month"), "Mean absolute deviation", units.path_error)
        caption = "Errors of chained levels add up over a cycle. " * result.measure.is_chained + "Lower is better."
        widgets.chart("Over time", caption, figure)
    if result.rule:
        _policy(visit, entry, result, result.rule)
    for name in ("after-cycle", "monthly"):
        markup.section(titles[name], "By group.")
        formats = {"group": ("Group", str), "domains": ("Rows", whole), **{e: (e, _number) for e in result.estimators}}
        widgets.table(f"backtest {name}", widgets.formatted(tables[name], formats), ["Group"], exact=tables[name])
    left, right = st.columns(2, gap="large")
    with left:
        _domain_chart(result, units.path)
    with right:
        _trade_off(visit, entry, result)


def _policy(visit: Visit, entry: Entry[Backtested], result: Backtest, rule: Rule) -> None:
    """The errors under each publication rule, and the inflation factor that the backtest proposes."""
    in_use = visit.period.fit.usual_options.model if visit.chosen else ""
    rule = policy_panel.survey_policy(visit).rule if visit.chosen else rule
    markup.section("What each rule would cost", "The errors if these domains were published direct, with no review.")
    usual = in_use if in_use in result.models else result.best_model
    model = st.selectbox("Model to publish", result.models, result.models.index(usual), model_choice.label, width=360)
    costs, proposal, factors = visit.workspace.cached(
        ("policy", entry.hash, model, rule),
        lambda: (
            rule_costs(result, model, rule).reset_index(),
            result.proposal(model, rule),
            result.factors(model, rule),
        ),
    )
    left, right = st.columns([3, 2], gap="large")
    with left:
        formats: widgets.Formats = {
            "rule": ("Rule", lambda name: sentence(name) + (" (in use)" if name == rule.in_words() else "")),
            "share_direct": ("Published direct", _share),
            **{name: _SCORES[name] for name in ("mad_against_direct", "monthly_against_direct", "coverage")},
        }
        widgets.table("rules", widgets.formatted(costs, formats), ["Rule"], exact=costs)
        _totals(visit, entry, result, model)
    with right:
        markup.notice("warning" if proposal.inflation else "info", proposal.said)
        if others := [f"{sentence(one.of)}: {one.factor:g}" for one in factors if one.of]:
            markup.notice("warning", "These need factors of their own:", others)
        if not visit.chosen:
            return
        policy = policy_panel.survey_policy(visit)
        if not set(factors) <= set(policy.inflations):
            if refusal := cannot_adopt(visit.workspace, visit.record, visit.period, entry, model):
                markup.quiet(refusal)
            else:
                adopt = partial(adopt_inflation, visit.workspace, visit.actor, visit.period, policy, entry, model)
                policy_panel.widening_form(visit, factors, adopt)
        links.to_page("survey", "Change the rule")


def _totals(visit: Visit, entry: Entry[Backtested], result: Backtest, model: str) -> None:
    """The scores of each kind of total and change, if the backtest has any."""
    if (figures := result.figures) is None or figures.empty:
        return
    scores = visit.workspace.cached(("figure scores", entry.hash), lambda: figure_scores(figures, result.measure))
    scores = scores[scores["model"] == model]
    markup.section("Totals and changes", "An inflation factor is learned on the first half, and tested on the rest.")
    formats: widgets.Formats = {
        "kind": ("Kind", sentence),
        "figures": ("Rows", whole),
        **{name: _SCORES[name] for name in ("mad_against_direct", "coverage")},
        "factor": ("Inflation factor", lambda factor: fixed(factor, 2)),
        "coverage_widened": ("With it they cover", _share),
    }
    widgets.table("backtest totals", widgets.formatted(scores, formats), ["Kind"], exact=scores)


def _domain_chart(result: Backtest, unit: Unit) -> None:
    names, domains = result.domain_names.to_dict(), result.domain_names.index.tolist()
    domain = links.choose(st.selectbox, "Domain", "domain", domains, domains[0], format_func=names.get)
    figure = lines_chart(result.path_of(domain), result.measure.wording.path.capitalize(), unit)
    caption = "The thick line is the census. Click the legend to hide a model."
    widgets.chart("One domain against the census", caption, figure)


def _trade_off(visit: Visit, entry: Entry[Backtested], result: Backtest) -> None:
    model = st.selectbox("Model", result.models, format_func=model_choice.label)
    options = entry.body.options[0]
    key = ("trade-off", entry.hash, model)
    found = visit.workspace.cached(key, lambda: trade_off(result.rows_of(model), options.q, options.threshold))
    if found["caught"].isna().all():
        markup.notice(
            "info", "No direct estimate lies 3 standard errors from the census, so there is no error to catch."
        )
        return
    caption = "An error is a planted one, or lies 3 standard errors from the census. Hover for the setting."
    widgets.chart("Errors caught against reviews", caption, trade_off_chart(found))
    widgets.download_csv("errors caught against reviews", lambda: found)
