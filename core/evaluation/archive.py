"""Keeping census files, backtests and studies in the record, and reading them back."""

from collections.abc import Sequence

import pandas as pd

from core.errors import InputError
from core.evaluation.backtest import Backtest, with_truth
from core.evaluation.studies.result import StudyResult, StudyTable
from core.fitting import FitOptions
from core.intake import unmatched_ids
from core.review.delivery import UNDATED
from core.review.office import Office
from core.review.record import Record
from core.store import Actor, Entry


def survey_inputs(office: Office, record: Record, survey: str) -> pd.DataFrame:
    """Every stored month of a survey, as one domain table."""
    return pd.concat([office.tables(month.fit).inputs for month in record.months_of(survey)], ignore_index=True)


def store_census(office: Office, actor: Actor, survey: str, census: pd.DataFrame, source: str) -> list[str]:
    """Add true values to a survey; they replace earlier ones for the same month and domain. Returns warnings."""
    inputs = survey_inputs(office, office.record(), survey)
    census = census.assign(month=census["month"].replace("", UNDATED))
    warnings = unmatched_ids(inputs["domain"], census["domain"], survey, source)
    if inputs[["month", "domain"]].merge(census[["month", "domain"]]).empty:
        cure = "Give a census with the same months and identifiers."
        raise InputError([f"{source} has no row for any month and domain of {survey}. {cure}", *warnings])
    with office.acting(actor, "load") as (writer, record):
        if earlier := record.latest("census", survey):
            both = pd.concat([office.frame(earlier.blobs["census"]), census], ignore_index=True)
            census = both.drop_duplicates(["month", "domain"], keep="last")
        writer.append(actor, "census", survey, "", {"source": source, "blobs": {"census": writer.put(census)}})
    return warnings


def truth_of(office: Office, record: Record, survey: str) -> dict[str, pd.DataFrame]:
    """By month, the `truth` and `true_variance` of each domain; empty until a census is loaded."""
    entry, months = record.latest("census", survey), record.months_of(survey)
    if entry is None:
        return {}

    def matched() -> dict[str, pd.DataFrame]:
        inputs = survey_inputs(office, record, survey)
        rows = with_truth(inputs, office.frame(entry.blobs["census"]), months[-1].fit.measure).dropna(subset="truth")
        return {
            str(month): part.set_index("domain")[["truth", "true_variance"]] for month, part in rows.groupby("month")
        }

    return office.kept(("truth", entry.seq, *(month.fit.seq for month in months)), matched)


def store_backtest(
    office: Office, actor: Actor, survey: str, backtest: Backtest, title: str, candidates: Sequence[FitOptions]
) -> Entry:
    body = {"title": title, "measure": backtest.measure, "warnings": backtest.warnings}
    with office.acting(actor, "explore") as (writer, _):
        details = {
            "options": [o.model_dump(mode="json") for o in candidates],
            "blobs": {"rows": writer.put(backtest.rows)},
        }
        return writer.append(actor, "backtest", survey, "", body | details)


def read_backtest(office: Office, entry: Entry) -> Backtest:
    body = entry.body
    return office.kept(
        ("backtest", entry.seq),
        lambda: Backtest(office.frame(entry.blobs["rows"]), body["measure"], tuple(body["warnings"])),
    )


def store_study(office: Office, actor: Actor, study: StudyResult, title: str) -> Entry:
    with office.acting(actor, "explore") as (writer, _):
        blobs = {f"table {table.name}": writer.put(table.frame) for table in study.tables}
        blobs |= {f"detail {name}": writer.put(frame) for name, frame in study.details.items()}
        body = {"title": title, "tables": [[table.name, table.title] for table in study.tables], "blobs": blobs}
        return writer.append(actor, "study", "", "", body)


def read_study(office: Office, entry: Entry) -> StudyResult:
    tables = [
        StudyTable(name, title, office.frame(entry.blobs[f"table {name}"])) for name, title in entry.body["tables"]
    ]
    details = {
        name.removeprefix("detail "): office.frame(digest)
        for name, digest in entry.blobs.items()
        if name.startswith("detail ")
    }
    return StudyResult(tables, details)
