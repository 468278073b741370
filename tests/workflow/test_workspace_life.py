"""Years of acts on a workspace in any order, against a plain level series that shares no code with the product's."""

import math
import tempfile
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from core import intake
from core.errors import Refused
from core.record.workspace import Workspace
from core.releasing.checks.blockers import unacknowledged
from core.releasing.staleness import outdated
from core.releasing.totals import group_totals
from core.releasing.verify import verify
from core.survey import ReportEdit, SurveyDesign
from core.workflow.administering import withdrawal
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import corrections
from core.workflow.signing import adjustments, continuity, signoff
from tests.support import workspaces
from tests.support.workspaces import ANALYST, QUICK, SUPERVISOR, SURVEY

ANY = st.integers(0, 999)
UNITS = 4


def label(number):
    return f"{2026 + number // 12}-{number % 12 + 1:02}"


@dataclass
class Month:
    """What the test expects of one month. Months are numbered from 0."""

    levels: dict  # by domain: its level, and the month that the file says it is for, or None
    was: dict = field(default_factory=dict)  # the former name of a renamed domain
    dated: dict = field(default_factory=dict)  # by domain: the month that a supervisor said its level is for
    versions: dict = field(default_factory=dict)  # by domain: how often its reports were sent again
    chosen: dict = field(default_factory=dict)
    excluded: dict = field(default_factory=dict)  # by unit: its domain
    frozen: dict | None = None  # the starting levels that it was signed with
    live: bool = True
    closing: int = 1
    as_signed: "Month | None" = None

    def period(self, domain):
        return self.dated.get(domain) if self.levels[domain][1] is None else self.levels[domain][1]


class WorkspaceLife(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.workspace, self.months, self.saved, self.values = Workspace(Path(self.folder.name)), [], set(), {}

    def teardown(self):
        self.workspace.store.close()
        self.folder.cleanup()

    # The reference level series

    def start(self, number, domain):
        state = self.months[number]
        if state.frozen:
            return state.frozen[domain]
        level, period, name = state.levels[domain][0], state.period(domain), state.was.get(domain, domain)
        base = max((n for n in self.numbers() if n < number), default=None)
        before = self.months[base].levels if base is not None else {}
        stays = any(before.get(state.was.get(d, d), (0,))[0] == state.levels[d][0] for d in state.levels)
        if period is None and (base is None or not (stays or any(state.period(d) is not None for d in state.levels))):
            return level
        same = name in before and before[name][0] == level
        if period is None or (same and name == domain and period == self.months[base].period(name) != number - 1):
            return self.start(base, name) * self.values[base][name] if same and base == number - 1 else math.nan
        for n in range(number - 1, period, -1):
            if n not in self.numbers() or name not in self.values[n]:
                return math.nan
            level, name = level * self.values[n][name], self.months[n].was.get(name, name)
        return level

    def numbers(self, signed=None):
        return [n for n, state in enumerate(self.months) if state.live and signed in (None, bool(state.frozen))]

    def pick(self, index, signed=None):
        numbers = self.numbers(signed)
        return numbers[index % len(numbers)]

    def view(self, number):
        return workspaces.view(self.workspace, label(number))

    def domain(self, number, index):
        return sorted(self.months[number].levels)[index % len(self.months[number].levels)]

    def send(self, number, groups="AB", **how):
        state, rows = self.months[number], []
        for domain, (level, _) in sorted(state.levels.items()):
            rng = np.random.default_rng([number, int(domain[1]), ord(domain[0]), state.versions.get(domain, 0)])
            ratio = rng.normal(1.01, 0.02)
            for unit in range(UNITS if domain[0] in groups else 0):
                rows.append((f"{domain}-{unit}", domain, domain[0], 100, 100 * rng.normal(ratio, 0.02), 10, level))
        file = pd.DataFrame(rows, columns=["unit", "domain", "group", "previous", "current", "weight", "level"])
        reports = intake.report_table(
            intake.raw_from_frame(file.assign(month=label(number)), "r"), intake.ReadOptions(), SurveyDesign()
        )
        table = intake.estimated_table(reports, SurveyDesign()).frame
        table["level_month"] = [
            "" if (period := state.levels[d][1]) is None else label(period) for d in table["domain"]
        ]
        delivery = Delivery(
            table, "r", reports=corrections.Reports(reports.frame, SurveyDesign()), measure="ratio", **how
        )
        load_periods(self.workspace, SUPERVISOR, SURVEY, delivery, QUICK)

    def add(self, state):
        self.months.append(state)
        self.send(len(self.months) - 1)

    # The acts

    @initialize(stated=st.booleans())
    def first_months(self, stated):
        self.add(Month({f"{g}{i}": (1000.37 * (i + 1), -1 if stated else None) for g in "AB" for i in range(6)}))
        self.next_month()

    @rule()
    def next_month(self):
        self.add(Month(dict(self.months[-1].levels)))

    @rule(groups=st.sampled_from(["A", "B", "AB"]), back=st.none() | st.integers(1, 3))
    def rebenchmark(self, groups, back):
        period = None if back is None else len(self.months) - back
        levels = self.months[-1].levels
        self.add(Month({d: (old[0] * 1.0731, period) if d[0] in groups else old for d, old in levels.items()}))

    @precondition(lambda self: self.months[-1].live)
    @rule(index=ANY)
    def rename(self, index):
        old = self.domain(-1, index)
        self.add(
            Month({f"{d}x" if d == old else d: level for d, level in self.months[-1].levels.items()}, {f"{old}x": old})
        )
        continuity.link(
            self.workspace, SUPERVISOR, self.view(len(self.months) - 1).period, [old], [f"{old}x"], "A new code"
        )

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=ANY, back=st.integers(1, 3))
    def state_a_period(self, index, back):
        number = self.pick(index, signed=False)
        stored = self.view(number).period
        if len(rows := continuity.datable(self.workspace, self.workspace.record(), stored)):
            continuity.date_levels(self.workspace, SUPERVISOR, stored, ["A", "B"], label(number - back), "We asked")
            self.months[number].dated |= dict.fromkeys(rows.index, number - back)

    @precondition(lambda self: self.numbers())
    @rule(index=ANY, which=ANY, whole=st.booleans())
    def send_again(self, index, which, whole):
        state = self.months[number := self.pick(index)]
        domain = self.domain(number, which)
        state.versions[domain] = state.versions.get(domain, 0) + 1
        state.excluded = {unit: own for unit, own in state.excluded.items() if own != domain}
        state.closing, state.frozen = state.closing + bool(state.frozen), None
        self.send(number, "AB" if whole else domain[0], next_closing=True)

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=ANY, which=ANY, choice=st.sampled_from(["model", "direct", "robust"]))
    def decide(self, index, which, choice):
        number = self.pick(index, signed=False)
        self.note(number, workspaces.decide(self.workspace, [self.domain(number, which)], choice, month=label(number)))

    def note(self, number, entries):
        self.saved |= {entry.hash for entry in entries}
        self.months[number].chosen |= {entry.body.domain: entry.body.choice.name for entry in entries}

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=ANY, which=ANY)
    def correct_a_report(self, index, which):
        state = self.months[number := self.pick(index, signed=False)]
        stored, domain = self.view(number).period, self.domain(number, which)
        if domain not in state.excluded.values():
            row = corrections.current_reports(self.workspace, stored).frame.set_index("unit").at[f"{domain}-0", "row"]
            corrections.correct_report(
                self.workspace, ANALYST, stored, ReportEdit(row=int(row), exclude=True), "A typo"
            )
            state.excluded[f"{domain}-0"] = domain

    @precondition(lambda self: any(self.months[number].excluded for number in self.numbers(signed=False)))
    @rule()
    def restore_a_report(self):
        number = next(number for number in self.numbers(signed=False) if self.months[number].excluded)
        stored, (unit, _) = self.view(number).period, self.months[number].excluded.popitem()
        edit = ReportEdit(row=next(made.edit.row for made in stored.fit.body.edits if made.unit == unit))
        corrections.correct_report(self.workspace, ANALYST, stored, edit, "It was right", restore=True)

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=ANY)
    def set_control_total(self, index):
        shown = self.view(self.pick(index, signed=False))
        if np.isfinite(total := group_totals(shown).at["A", "decided"]):
            adjustments.set_control_total(
                self.workspace, SUPERVISOR, shown.period, "A", total * 1.002, "The national figure"
            )

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=st.just(0) | ANY)
    def sign(self, index):
        number = self.pick(index, signed=False)
        self.note(number, workspaces.decide_rest(self.workspace, label(number)))
        shown = self.view(number)
        for group in unacknowledged(shown.period):
            adjustments.acknowledge(self.workspace, SUPERVISOR, shown.period, group, "Seen")
        if shown.starting_levels.where("undated").any() or shown.unmet:
            with pytest.raises(Refused, match=r"level_month|control total"):
                signoff.sign(self.workspace, SUPERVISOR, self.view(number))
            return
        workspaces.accept_findings(self.workspace, label(number))
        signoff.sign(self.workspace, SUPERVISOR, self.view(number))
        self.freeze(number)

    def freeze(self, number):
        self.months[number].frozen, self.values = None, self.published()
        self.months[number].frozen = {domain: self.start(number, domain) for domain in self.months[number].levels}
        self.months[number].as_signed = deepcopy(replace(self.months[number], as_signed=None))

    @precondition(lambda self: any(self.months[number].as_signed for number in self.numbers(signed=False)))
    @rule(index=ANY)
    def cancel_a_reopening(self, index):
        reopened = [number for number in self.numbers(signed=False) if self.months[number].as_signed]
        signed = self.months[number := reopened[index % len(reopened)]].as_signed
        signoff.cancel_reopening(self.workspace, SUPERVISOR, self.view(number).period, "A slip")
        self.months[number] = replace(deepcopy(signed), as_signed=signed)

    @precondition(lambda self: self.numbers(signed=True))
    @rule(index=ANY)
    def reopen(self, index):
        number = self.pick(index, signed=True)
        signoff.reopen(self.workspace, SUPERVISOR, self.view(number).period, "A correction")
        self.months[number].frozen = None

    @precondition(lambda self: self.numbers(signed=True))
    @rule()
    def reissue(self):
        before = {number: len(self.view(number).period.releases) for number in self.numbers(signed=True)}
        with suppress(Refused):
            signoff.reissue(self.workspace, SUPERVISOR, self.workspace.record(), SURVEY, "An earlier month changed")
        for number, releases in before.items():
            if not self.view(number).period.signed:
                self.months[number].frozen = None
            elif len(self.view(number).period.releases) > releases:
                self.freeze(number)

    @rule(index=ANY)
    def withdraw_or_reinstate(self, index):
        state = self.months[number := index % len(self.months)]
        act = withdrawal.withdraw if state.live else withdrawal.reinstate
        act(self.workspace, SUPERVISOR, [self.workspace.record().any_period(SURVEY, label(number))], "A mistake")
        state.live = not state.live

    # What must hold

    def published(self):
        return {number: self.view(number).frame["value"].to_dict() for number in self.numbers()}

    @invariant()
    def the_levels_agree(self):
        self.values = self.published()
        assert [one.label for one in self.workspace.record().periods_of(SURVEY)] == list(map(label, self.numbers()))
        for number in self.numbers():
            expected = {d: self.start(number, d) * self.values[number][d] for d in self.months[number].levels}
            found = self.view(number).frame["published_level"].to_dict()
            assert found == pytest.approx(expected, rel=1e-9, nan_ok=True), label(number)

    @invariant()
    def a_release_whose_start_has_moved_is_marked(self):
        self.values = self.published()
        marked = {old.period.label for old in outdated(self.workspace, self.workspace.record(), SURVEY)}
        for number in self.numbers(signed=True):
            state = self.months[number]
            frozen, state.frozen = state.frozen, None
            today = {domain: self.start(number, domain) for domain in state.levels}
            state.frozen = frozen
            if not any(other < label(number) for other in marked):
                assert (label(number) in marked) == (today != pytest.approx(frozen, rel=1e-11, nan_ok=True))

    @invariant()
    def nothing_is_lost(self):
        assert verify(self.workspace).problems == []
        assert self.saved <= {entry.hash for entry in self.workspace.store.entries()}
        for number in self.numbers():
            state, shown = self.months[number], self.view(number)
            made = shown.period.lapsed | shown.period.decisions
            assert {domain: decision.body.choice.name for domain, decision in made.items()} == state.chosen
            assert all(shown.frame.at[domain, "source"] == state.chosen[domain] for domain in shown.period.decisions)
            assert {edit.unit for edit in shown.period.fit.body.edits} == set(state.excluded)
            assert set(shown.frame.index[shown.frame["n"] < UNITS]) == set(state.excluded.values())
            assert shown.period.closing == state.closing


def live(lives, steps):
    quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck), "phases": [Phase.generate]}
    run_state_machine_as_test(
        WorkspaceLife, settings=settings(max_examples=lives, stateful_step_count=steps, derandomize=True, **quiet)
    )


def test_a_few_short_lives():
    live(2, 20)


@pytest.mark.slow
def test_many_long_lives():
    live(20, 50)
