"""Deciding domains, and undoing that."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.intake.domains import NUMBER_COLUMNS
from core.review.office import Office
from core.review.record import Choice, Decision, Month
from core.review.view import SOURCES
from core.store import Actor, Entry
from core.store.trail import content_hash

CHOICES: dict[Choice, str] = {
    "model": "took the model estimate",
    "direct": "took the direct estimate",
    "robust": "took the robust estimate",
    "return": "returned it for correction",
}
# The codes are stored, so they must never change; the words may.
REASONS = {
    "small-sample": "Sample too small",
    "influential-report": "One report dominates",
    "reporting-error": "Reporting error",
    "real-change": "Real change",
    "sound-sample": "Sample is sound",
    "other": "Other",
}
LONGEST_COMMENT = 2000


def decide(
    office: Office, actor: Actor, shown: Month, domains: Sequence[str], choice: Choice, reason: str, comment: str = ""
) -> list[Entry]:
    """Decide all of `domains` or none. `shown` is the month as the person saw it."""
    comment = checked_reason(reason, comment)
    if choice not in CHOICES:
        raise InputError(f"'{choice}' is not a choice. Use one of: {', '.join(CHOICES)}.")
    rows = _rows(office, shown)
    bodies = [
        {"domain": domain, "choice": choice, "reason": reason, "comment": comment} | _chosen(rows, domain, choice)
        for domain in dict.fromkeys(domains)
    ]
    with office.changing(actor, "decide", shown) as (writer, month):
        _require_as_shown(office, month, shown, domains)
        batch = {"batch": writer.seq + 1, "fit": month.fit.seq}
        return [writer.append(actor, "decision", month.survey, month.month, body | batch) for body in bodies]


def undo(office: Office, actor: Actor, shown: Month, domains: Sequence[str]) -> list[Entry]:
    """Put each domain back as it was before its standing decision."""
    with office.changing(actor, "decide", shown) as (writer, month):
        _require_as_shown(office, month, shown, domains)
        if missing := [domain for domain in domains if domain not in month.decisions]:
            raise Refused(f"{missing[0]} has no decision to undo.")
        return [
            writer.append(
                actor, "undo", month.survey, month.month, {"domain": d, "undoes": month.decisions[d].entry.seq}
            )
            for d in dict.fromkeys(domains)
        ]


def last_act_of(month: Month, actor: Actor) -> list[str]:
    """The domains of this person's latest standing decision: several if they were decided at once."""
    own = [made for made in month.decisions.values() if made.entry.actor.identity == actor.identity]
    last = max((made.entry.body["batch"] for made in own), default=None)
    return [made.domain for made in own if made.entry.body["batch"] == last]


def checked_reason(reason: str, comment: str) -> str:
    if reason not in REASONS:
        raise InputError(f"'{reason}' is not a reason. Use one of: {', '.join(REASONS)}.")
    if reason == "other" and not comment.strip():
        raise InputError("The reason 'Other' needs a comment. Write one, then choose it again.")
    return checked_comment(comment)


def checked_comment(comment: str, *, needed_for: str = "") -> str:
    if needed_for and not comment.strip():
        raise InputError(f"Give a reason for {needed_for}; it goes into the trail.")
    if len(comment) > LONGEST_COMMENT:
        raise InputError(f"The comment has {len(comment):,} characters. Shorten it to {LONGEST_COMMENT:,}.")
    return comment.strip()


def fingerprint(row: pd.Series) -> str:
    """Names a domain's own inputs. Twelve digits, so that saving a file again does not count as a correction."""
    return content_hash(repr([row["group"], *(f"{row[name]:.12g}" for name in NUMBER_COLUMNS)]).encode())[:16]


def _chosen(rows: pd.DataFrame, domain: str, choice: Choice) -> dict[str, object]:
    if domain not in rows.index:
        raise InputError(f"This month has no domain '{domain}'.")
    row = rows.loc[domain]
    value = None if choice == "return" else float(row[SOURCES[choice][0]])
    if value is not None and not np.isfinite(value):
        raise Refused(f"{domain} has no {choice} estimate, so nothing was decided. Choose another.")
    return {"value": value, "inputs": fingerprint(row)}


def _rows(office: Office, month: Month) -> pd.DataFrame:
    return office.kept(("rows", month.fit.seq), lambda: office.tables(month.fit).joined().set_index("domain"))


def _require_as_shown(office: Office, month: Month, shown: Month, domains: Sequence[str]) -> None:
    # A colleague's refit of another group leaves these domains as they were shown.
    if month.fit.seq != shown.fit.seq and not (
        _rows(office, month).reindex(domains).equals(_rows(office, shown).reindex(domains))
    ):
        raise Conflict(
            f"{month.fit.entry.actor.name} refitted this month after it was shown to you, so nothing was saved. "
            "Look at the new estimates and decide again."
        )
    for domain in domains:
        if month.touched.get(domain) != shown.touched.get(domain):
            theirs = next(entry for entry in reversed(month.trail) if entry.seq == month.touched[domain])
            raise Conflict(f"Nothing was saved: {domain} changed after it was shown to you. {describe(theirs)}")


def describe(entry: Entry) -> str:
    """A decision or an undo, as a sentence."""
    if entry.kind == "undo":
        return f"{entry.actor.name} undid a decision at {entry.when}."
    body = entry.body
    comment = f" “{body['comment']}”" if body["comment"] else ""
    return f"{entry.actor.name} {CHOICES[body['choice']]} at {entry.when}: {REASONS[body['reason']].lower()}.{comment}"


def carried_decisions(month: Month, rows: pd.DataFrame, tolerance: float) -> list[int]:
    """The decisions that hold under a new fit: same inputs, and a chosen value within `tolerance` standard errors."""

    def holds(made: Decision) -> bool:
        if made.domain not in rows.index or fingerprint(row := rows.loc[made.domain]) != made.entry.body["inputs"]:
            return False
        if made.choice not in ("model", "robust"):
            return True
        value, se = SOURCES[made.choice]
        # Measured from the value that was decided on, so that many small moves cannot add up unseen.
        return bool(abs(row[value] - made.entry.body["value"]) <= tolerance * row[se])

    carried, waiting = [], list((month.lapsed | month.decisions).values())
    while waiting:  # replaced decisions too, since an undo can bring one back
        made = waiting.pop()
        carried += [made.entry.seq] * holds(made)
        waiting += filter(None, [made.replaced])
    return sorted(carried)
