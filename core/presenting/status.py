"""Where a month stands, for a scheduled job to pass on."""

from dataclasses import dataclass

from core.presenting.revisions import since_last_release
from core.publishing.checks import blockers
from core.publishing.continuity import domain_changes
from core.publishing.staleness import level_warning, outdated
from core.publishing.view import month_view
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.words import group_name
from core.workflow.lending import outdated_groups, outdated_in_words


@dataclass(frozen=True)
class Status:
    """Its fields are the keys of `status --json`."""

    survey: str
    month: str
    state: str
    closing: int
    signed: bool
    can_sign: bool
    domains: int
    undecided: int
    blockers: list[str]
    notes: list[str]
    out_of_date: list[str]  # the survey's releases

    def in_words(self) -> str:
        if self.signed:
            verdict = "Nothing is left to do."
        else:
            verdict = "Nothing blocks sign-off." if self.can_sign else "This blocks sign-off:"
        lines = [f"{self.survey}, {self.month}: {self.state}. {verdict}", *(f"- {line}" for line in self.blockers)]
        return "\n".join([*lines, *(f"Note: {line}" for line in self.notes)])


def status_of(office: Office, record: Record, month: Month) -> Status:
    view, stale = month_view(office, record, month), outdated(office, record, month.survey)
    found = [] if month.signed else blockers(office, record, view)
    revised = since_last_release(office, view)
    notes = [
        *(
            f"{group_name(name)}: {check.said}"
            for name, group in month.fit.groups.items()
            for check in group.failed_checks or ()
        ),
        outdated_in_words(outdated_groups(office, record, month)),
        level_warning(office, record, month),
        *domain_changes(office, record, month).in_words(),
        revised.line if revised else "",
        *(
            f"The release of {old.month.month} is out of date: {old.in_words()}."
            for old in stale
            if old.month is not month
        ),
    ]
    return Status(
        survey=month.survey,
        month=month.month,
        state=month.state,
        closing=month.closing,
        signed=month.signed,
        can_sign=not (found or month.signed),
        domains=len(view.frame),
        undecided=view.count("open") + view.count("returned"),
        blockers=found,
        notes=list(filter(None, notes)),
        out_of_date=[old.month.month for old in stale],
    )
