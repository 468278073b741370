"""Years of acts on a workspace in any order, against what a simulated office knows to be true.

The office knows which month announced each benchmark, what it is for, and which domain each code stands for. So the
expected levels never come from comparing levels or codes, as the product's must. Only published ratios are read back.
"""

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
from core.errors import InputError, Refused
from core.record.workspace import Workspace
from core.releasing.checks.blockers import unacknowledged
from core.releasing.continuity import domain_changes
from core.releasing.staleness import level_warning, outdated
from core.releasing.verify import verify
from core.survey import ReportEdit, SurveyDesign
from core.tables.measures.base import OwnValueForm
from core.workflow.administering import withdrawal
from core.workflow.deciding import own_values
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import corrections
from core.workflow.signing import adjustments, continuity, signoff
from tests.support import workspaces
from tests.support.controls import give_total
from tests.support.workspaces import ANALYST, QUICK, SUPERVISOR, SURVEY

ANY = st.integers(0, 999)
UNITS = 4
DOMAINS = range(12)  # the office's own numbers, which never change
OWN_VALUE = 1.0123
# The groups of a new benchmark, how many months back it was counted, and who says so.
NEWS = st.just(("AB", 1, "nobody")) | st.tuples(
    st.sampled_from(["A", "B", "AB"]), st.integers(1, 3), st.sampled_from(["file", "supervisor"])
)


def label(number):
    return f"{2026 + number // 12}-{number % 12 + 1:02}"


def group_of(domain):
    return "AB"[domain // 6]


@dataclass(frozen=True)
class Benchmark:
    """A census of one group's levels."""

    serial: int
    counted_in: int
    announced_in: int

    def level(self, domain):
        return 1000.37 * (domain + 1) * 1.0731**self.serial


@dataclass
class Month:
    """What the office did with one month. Months are numbered from 0."""

    codes: dict  # by domain
    printed: dict  # by group: the benchmark in the file's level column
    dated: str = ""  # the groups whose level_month the file gives
    versions: dict = field(default_factory=dict)  # by domain: how often its reports were sent again
    chosen: dict = field(default_factory=dict)  # by domain
    excluded: set = field(default_factory=set)  # the domains whose first report is excluded
    total: float | None = None  # of group A
    frozen: dict | None = None  # the starting levels that it was signed with
    live: bool = True
    closing: int = 1
    as_signed: "Month | None" = None


class WorkspaceLife(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.workspace, self.months, self.saved = Workspace(Path(self.folder.name)), [], set()
        self.serial = 0

    def teardown(self):
        try:
            assert verify(self.workspace).problems == []
            assert self.saved <= {entry.hash for entry in self.workspace.store.entries()}
        finally:
            self.workspace.store.close()
            self.folder.cleanup()

    # The true level series

    def ratio(self, number, domain):
        if number < 0 or not self.months[number].live:
            return math.nan
        return self.view(number).frame.at[self.months[number].codes[domain], "value"]

    def start(self, number, domain):
        """A month that announces a benchmark starts from it, and any other from where the month before ended."""
        census = self.months[number].printed[group_of(domain)]
        if census.announced_in != number:
            return self.end(number - 1, domain)
        return census.level(domain) * math.prod(self.ratio(n, domain) for n in range(census.counted_in + 1, number))

    def end(self, number, domain):
        frozen = self.months[number].frozen
        return (frozen[domain] if frozen else self.start(number, domain)) * self.ratio(number, domain)

    def starts(self, number):
        return {domain: self.start(number, domain) for domain in DOMAINS}

    def may_be_asked(self, number):
        """Whether the month before is withdrawn, so that the office may have to say again which domain is which."""
        earlier = [state for state in self.months[:number] if state.live]
        return bool(earlier) and not self.months[number - 1].live and earlier[-1].codes != self.months[number].codes

    # The office's tools

    def numbers(self, signed=None):
        return [n for n, state in enumerate(self.months) if state.live and signed in (None, bool(state.frozen))]

    def pick(self, index, signed=None):
        numbers = self.numbers(signed)
        return numbers[index % len(numbers)]

    def view(self, number):
        return workspaces.view(self.workspace, label(number))

    def column(self, number, name):
        values = self.view(number).frame[name].to_dict()
        return {domain: values[code] for domain, code in self.months[number].codes.items()}

    def send(self, number, groups="AB", error=0.0, **how):
        state, rows, periods = self.months[number], [], {}
        for domain, code in state.codes.items():
            group, rng = group_of(domain), np.random.default_rng([number, domain, state.versions.get(domain, 0)])
            census, ratio = state.printed[group], rng.normal(1.01, 0.02)
            periods[code] = label(census.counted_in) if group in state.dated else ""
            for unit in range(UNITS if group in groups else 0):
                current = 100 * rng.normal(ratio, 0.02)
                rows.append((f"u{domain}-{unit}", code, group, 100, current, 10, census.level(domain)))
        file = pd.DataFrame(rows, columns=["unit", "domain", "group", "previous", "current", "weight", "level"])
        reports = intake.report_table(
            intake.raw_from_frame(file.assign(month=label(number)), "r"), intake.ReadOptions(), SurveyDesign()
        )
        table = intake.estimated_table(reports, SurveyDesign()).frame
        table["level_month"] = table["domain"].map(periods)
        table[["direct", "variance"]] *= 1 + error
        delivery = Delivery(
            table, "r", reports=corrections.Reports(reports.frame, SurveyDesign()), measure="ratio", **how
        )
        return load_periods(self.workspace, SUPERVISOR, SURVEY, delivery, QUICK)

    def revise(self, number, groups="AB"):
        state = self.months[number]
        state.closing, state.frozen = state.closing + bool(state.frozen), None
        self.send(number, groups, next_closing=True)

    def announce(self, number, news, send):
        groups, back, who = news
        state, self.serial = self.months[number], self.serial + 1
        state.printed = state.printed | dict.fromkeys(groups, Benchmark(self.serial, number - back, number))
        state.dated = "".join(group for group in "AB" if (who == "file" if group in groups else who != "nobody"))
        send(number)
        if who == "supervisor":
            period = self.view(number).period
            continuity.date_levels(self.workspace, SUPERVISOR, period, list(groups), label(number - back), "We asked")

    def record_new_codes(self, number):
        was, now = self.months[number - 1].codes, self.months[number].codes
        period = self.view(number).period
        recorded = {link.old[0] for link in period.links.values()}
        if changed := {was[d]: now[d] for d in DOMAINS if was[d] != now[d] and was[d] not in recorded}:
            found = domain_changes(self.workspace, self.workspace.record(), period)
            if len(changed) == len(DOMAINS):
                assert "Record the match" in " ".join(workspaces.blockers(self.workspace, label(number)))
                assert found.matches == changed
                continuity.link_matches(self.workspace, SUPERVISOR, period, found.matches, "New codes")
                return
            for old, new in changed.items():
                continuity.link(self.workspace, SUPERVISOR, period, [old], [new], "A new code")

    def following(self, printed=None):
        self.months.append(Month(dict(self.months[-1].codes), dict(printed or self.months[-1].printed)))
        return len(self.months) - 1

    # The acts

    @initialize(dated=st.booleans(), signed=st.integers(0, 3))
    def first_months(self, dated, signed):
        codes, census = {domain: f"0{domain + 100}" for domain in DOMAINS}, Benchmark(0, -1, 0)
        for number in range(3):
            self.months.append(Month(dict(codes), dict.fromkeys("AB", census), "AB" * dated))
            self.send(number)
        for _ in range(signed):
            self.sign(0)

    @rule(like=st.just(-1) | ANY, dated=st.booleans())
    def next_month(self, like, dated):
        """Its file has the levels of any earlier month's, which may be out of date."""
        number = self.following(self.months[like % len(self.months)].printed)
        self.months[number].dated = "AB" * dated
        self.send(number)

    @rule(news=NEWS)
    def next_month_with_new_levels(self, news):
        self.announce(self.following(), news, self.send)

    @precondition(lambda self: self.numbers())
    @rule(index=ANY, news=NEWS)
    def closing_with_new_levels(self, index, news):
        self.announce(self.pick(index), news, self.revise)

    @precondition(lambda self: self.months[-1].live)
    @rule(domains=st.just(DOMAINS) | st.lists(st.sampled_from(DOMAINS), min_size=1, max_size=2, unique=True))
    def next_month_with_new_codes(self, domains):
        codes = self.months[number := self.following()].codes
        codes |= {d: codes[d][1:] if codes[d][0] == "0" else f"0{codes[d]}" for d in domains}
        self.send(number)
        self.record_new_codes(number)

    @precondition(lambda self: self.months[-1].live and self.months[-2].live)
    @rule(index=ANY)
    def send_again_with_a_new_code(self, index):
        state, number = self.months[-1], len(self.months) - 1
        as_before = [domain for domain in DOMAINS if state.codes[domain] == self.months[-2].codes[domain]]
        if domains := [domain for domain in as_before if domain in state.chosen] or as_before:
            domain = domains[index % len(domains)]
            state.codes[domain] += "N"
            state.excluded -= {domain}
            self.revise(number)
            self.record_new_codes(number)

    @precondition(lambda self: self.numbers())
    @rule(index=ANY, domain=st.sampled_from(DOMAINS), whole=st.booleans())
    def send_again(self, index, domain, whole):
        self.change_reports(number := self.pick(index), domain)
        self.revise(number, "AB" if whole else group_of(domain))

    def change_reports(self, number, domain):
        state = self.months[number]
        state.versions[domain] = state.versions.get(domain, 0) + 1
        state.excluded -= {domain}

    @precondition(lambda self: self.numbers(signed=True))
    @rule(index=ANY, next_closing=st.booleans())
    def send_from_another_processor(self, index, next_closing):
        number = self.pick(index, signed=True)
        assert self.send(number, error=4e-16, next_closing=next_closing).unchanged == [label(number)]

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=st.just(-1) | ANY, domain=st.sampled_from(DOMAINS), choice=st.sampled_from(["own", "direct", "model"]))
    def decide(self, index, domain, choice):
        code = self.months[number := self.pick(index, signed=False)].codes[domain]
        if choice == "own":
            given = (self.view(number), code, OwnValueForm("Ratio", 0, 1), OWN_VALUE, "real-change", "A strike")
            self.note(number, [own_values.give(self.workspace, ANALYST, *given, confirmed=True)])
        else:
            self.note(number, workspaces.decide(self.workspace, [code], choice, month=label(number)))

    def note(self, number, entries):
        self.saved |= {entry.hash for entry in entries}
        domains = {code: domain for domain, code in self.months[number].codes.items()}
        self.months[number].chosen |= {domains[entry.body.domain]: entry.body.choice.name for entry in entries}

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=ANY, domain=st.sampled_from(DOMAINS))
    def exclude_or_restore_a_report(self, index, domain):
        state = self.months[number := self.pick(index, signed=False)]
        stored, domain = self.view(number).period, min(state.excluded, default=domain) if domain % 2 else domain
        row = corrections.loaded_reports(self.workspace, stored).frame.set_index("unit").at[f"u{domain}-0", "row"]
        restore = domain in state.excluded
        edit = ReportEdit(row=int(row), exclude=not restore)
        corrections.correct_report(self.workspace, ANALYST, stored, edit, "We asked", restore=restore)
        state.excluded ^= {domain}

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=st.just(-1) | ANY)
    def set_control_total(self, index):
        state = self.months[number := self.pick(index, signed=False)]
        total = 1.002 * sum(self.end(number, domain) for domain in DOMAINS[:6])
        meets = not math.isnan(total)
        total = total if meets else 1.05 * sum(map(state.printed["A"].level, DOMAINS[:6]))
        try:
            give_total(self.workspace, "A", total, label(number))
        except InputError:
            assert not meets or self.may_be_asked(number) or not self.can_move(number)
        except Refused:
            assert total == state.total
        else:
            assert meets
            state.total = total

    def can_move(self, number):
        return any(self.months[number].chosen.get(domain) != "own" for domain in DOMAINS[:6])

    @precondition(lambda self: self.numbers(signed=False))
    @rule(index=st.just(0) | ANY)
    def sign(self, index):
        state = self.months[number := self.pick(index, signed=False)]
        self.note(number, workspaces.decide_rest(self.workspace, label(number)))
        if self.may_be_asked(number):
            return
        for group in unacknowledged(self.view(number).period):
            adjustments.acknowledge(self.workspace, SUPERVISOR, self.view(number).period, group, "Seen")
        workspaces.accept_findings(self.workspace, label(number))
        if state.total and (math.isnan(self.start(number, 0)) or not self.can_move(number)):
            with pytest.raises(Refused, match="control total"):
                signoff.sign(self.workspace, SUPERVISOR, self.view(number))
            return
        signoff.sign(self.workspace, SUPERVISOR, self.view(number))
        self.freeze(number)

    def freeze(self, number):
        state = self.months[number]
        state.frozen = self.starts(number)
        state.as_signed = deepcopy(replace(state, as_signed=None))
        steps = [abs(state.frozen[d] / self.end(number - 1, d) - 1) for d in DOMAINS] if number else []
        said, breaks = self.view(number).period.releases[-1].body.level_note, any(step > 1e-6 for step in steps)
        assert (f"breaks between {label(number - 1)} and {label(number)}" in said) == breaks
        if breaks:
            earlier = level_warning(self.workspace, self.workspace.record(), self.view(number - 1).period)
            assert f"and {label(number)}: a new benchmark" in earlier or "Levels are out of date" in earlier

    def can_go_back(self):
        """The reopened months whose new levels or codes, if any, no later month has taken up."""
        return [
            number
            for number in self.numbers(signed=False)
            if (signed := (state := self.months[number]).as_signed)
            and (state is self.months[-1] or (signed.printed, signed.codes) == (state.printed, state.codes))
        ]

    @precondition(lambda self: self.can_go_back())
    @rule(index=ANY)
    def cancel_a_reopening(self, index):
        signed = self.months[number := self.can_go_back()[index % len(self.can_go_back())]].as_signed
        signoff.cancel_reopening(self.workspace, SUPERVISOR, self.view(number).period, "A slip")
        self.months[number] = replace(deepcopy(signed), as_signed=signed)

    @precondition(lambda self: self.numbers(signed=True))
    @rule(index=ANY)
    def reopen(self, index):
        number = self.pick(index, signed=True)
        signoff.reopen(self.workspace, SUPERVISOR, self.view(number).period, "A correction")
        self.months[number].frozen = None

    @precondition(lambda self: self.numbers(signed=True) and not any(map(self.may_be_asked, self.numbers())))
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

    @rule(index=st.just(-2) | ANY)
    def withdraw_or_reinstate(self, index):
        gone = [number for number, state in enumerate(self.months) if not state.live]
        state = self.months[number := gone[0] if gone and index % 2 else index % len(self.months)]
        act = withdrawal.withdraw if state.live else withdrawal.reinstate
        act(self.workspace, SUPERVISOR, [self.workspace.record().any_period(SURVEY, label(number))], "A mistake")
        state.live = not state.live

    @rule(index=st.just(-1) | ANY, domain=st.sampled_from(DOMAINS))
    def withdraw_and_load_again(self, index, domain):
        state = self.months[number := index % len(self.months)]
        if number and not self.months[number - 1].live:
            return
        if state.live:
            withdrawal.withdraw(self.workspace, SUPERVISOR, [self.view(number).period], "The wrong file")
        self.change_reports(number, max(state.chosen, default=domain))
        state.live, state.frozen, state.total, state.as_signed = True, None, None, None
        self.send(number)
        if number:
            self.record_new_codes(number)

    # What must hold

    @invariant()
    def the_levels_are_the_true_ones(self):
        assert [one.label for one in self.workspace.record().periods_of(SURVEY)] == list(map(label, self.numbers()))
        asked = False
        for number in self.numbers():
            asked |= self.may_be_asked(number)
            found = self.column(number, "published_level")
            known = [domain for domain in DOMAINS if not (asked and math.isnan(found[domain]))]
            expected = [self.end(number, domain) for domain in known]
            assert [found[d] for d in known] == pytest.approx(expected, rel=1e-9, nan_ok=True), label(number)

    @invariant()
    def a_release_whose_start_has_moved_is_marked(self):
        marked = {old.period.label for old in outdated(self.workspace, self.workspace.record(), SURVEY)}
        for number in self.numbers():
            if self.may_be_asked(number) or any(other < label(number) for other in marked):
                break
            if frozen := self.months[number].frozen:
                moved = self.starts(number) != pytest.approx(frozen, rel=1e-11, nan_ok=True)
                assert (label(number) in marked) == moved, label(number)

    @invariant()
    def ratios_are_scaled_only_to_a_total_of_true_levels(self):
        for number in self.numbers():
            if any(factor != 1 for factor in self.column(number, "rescaled_by").values()):
                total = sum(self.end(number, domain) for domain in DOMAINS[:6])
                assert total == pytest.approx(self.months[number].total, rel=1e-9), label(number)

    @invariant()
    def each_decision_is_published_or_queued_with_what_it_was(self):
        for number in self.numbers():
            state, shown = self.months[number], self.view(number)
            for domain, choice in state.chosen.items():
                row = shown.frame.loc[code := state.codes[domain]]
                if row["status"] == "open":
                    assert shown.lapsed[code].body.choice.name == choice
                else:
                    assert row["source"] == choice, (label(number), code)
                    assert choice != "own" or row["value"] == OWN_VALUE

    @invariant()
    def corrections_and_closings_are_as_made(self):
        for number in self.numbers():
            state, period = self.months[number], self.view(number).period
            assert {edit.unit for edit in period.fit.body.edits} == {f"u{domain}-0" for domain in state.excluded}
            assert {domain for domain, n in self.column(number, "n").items() if n < UNITS} == state.excluded
            total = next((control.value for control in period.controls.stated), None)
            assert (period.closing, total) == (state.closing, state.total)


def live(lives, steps):
    quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck), "phases": [Phase.generate]}
    run_state_machine_as_test(
        WorkspaceLife, settings=settings(max_examples=lives, stateful_step_count=steps, derandomize=True, **quiet)
    )


def act_out(life, acts):
    try:
        for act, *arguments in acts:
            act(*arguments)
            for check in life.invariants:
                check.function(life)
    finally:
        life.teardown()


def test_one_life_with_new_levels_new_codes_a_total_and_withdrawals():
    life = WorkspaceLife()
    acts = [
        (life.first_months, False, 3),
        (life.send_from_another_processor, 0, False),
        (life.closing_with_new_levels, 1, ("AB", 1, "file")),
        (life.sign, 0),
        (life.reissue,),
        (life.next_month_with_new_codes, DOMAINS),
        (life.decide, -1, 11, "own"),
        (life.withdraw_and_load_again, -1, 11),
        (life.decide, -1, 10, "own"),
        (life.sign, 0),
        (life.next_month, 0, True),
        (life.decide, -1, 9, "own"),
        (life.send_again_with_a_new_code, 0),
        (life.set_control_total, -1),
        (life.withdraw_or_reinstate, -2),
        (life.withdraw_or_reinstate, 1),
        (life.sign, 0),
    ]
    act_out(life, acts)


@pytest.mark.parametrize(("dated", "withdrawn"), [(True, True), (False, True), (True, False)])
def test_a_benchmark_that_is_dated_again_is_no_news_though_its_first_month_changed(dated, withdrawn):
    life = WorkspaceLife()
    acts = [
        (life.first_months, dated, 2),
        (life.withdraw_or_reinstate, 0) if withdrawn else (life.send_again, 0, 3, True),
        (life.next_month, -1, False),
        (life.next_month, -1, True),
    ]
    act_out(life, acts)


@pytest.mark.slow
def test_many_long_lives():
    live(15, 40)
