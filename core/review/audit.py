"""The trail in words."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from core.review.decisions import CHOICES, REASONS
from core.review.words import counted, group_name, number
from core.store import Entry


def trail_table(entries: Iterable[Entry]) -> pd.DataFrame:
    rows = [(e.seq, e.when, e.actor.label, e.actor.role, e.body.get("domain", ""), _what(e), e.hash) for e in entries]
    return pd.DataFrame(rows, columns=["entry", "when", "who", "role", "domain", "what", "hash"])


def _what(entry: Entry) -> str:
    body = entry.body
    match entry.kind:
        case "fit" | "candidate":
            models = ", ".join(sorted({group["options"]["model"] for group in body["groups"]}))
            fitted = f"{counted(body['domains'], 'domain')} of {body['source']} with {models}"
            if entry.kind == "candidate":
                return f"Tried {fitted}"
            why = f" ({body['why']})" if "why" in body else ""
            return f"Fitted {fitted}{why}, at q = {body['q']:g}"
        case "decision":
            reason = ". ".join(filter(None, (REASONS[body["reason"]], body["comment"])))
            return f"{CHOICES[body['choice']].capitalize()}: {reason}"
        case "undo":
            return f"Undid entry {body['undoes']}"
        case "cut-off":
            return f"Changed the cut-off q from {body['was']:g} to {body['q']:g}: {body['reason']}"
        case "acknowledge":
            return f"Acknowledged the fit of {group_name(body['group'])}: {body['reason']}"
        case "benchmark":
            goal = "add up" if body["total"] is None else f"a total of {number(body['total'])}"
            return f"Rescaled {group_name(body['group'])} to {goal}: {body['reason']}"
        case "unbenchmark":
            return f"Withdrew the rescaling of {group_name(body['group'])}"
        case "report-edit":
            return f"{edit_in_words(body)}: {body['reason']}"
        case "sign":
            return ": ".join(filter(None, (f"Signed revision {body['revision']}", body["comment"])))
        case _:
            return f"Reopened the month: {body['reason']}"


def edit_in_words(made: dict[str, Any]) -> str:
    edit = made["edit"]
    old = {name: "blank" if value is None else f"{value:.10g}" for name, value in made["old"].items()}
    if edit["exclude"]:
        return f"Excluded report {made['unit']} ({', '.join(f'{name} {value}' for name, value in old.items())})"
    changes = [f"{name} from {value} to {edit[name]:.10g}" for name, value in old.items() if edit[name] is not None]
    return f"Changed report {made['unit']}, {' and '.join(changes)}"
