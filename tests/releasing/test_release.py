import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from core.files import csv_bytes
from core.fitting import FitOptions
from core.presenting.exports import release_workbook
from core.publishing.settings import PublishSettings
from core.releasing.release import release_of
from tests.support.workspaces import (
    decide,
    load,
    ratios,
    released,
    sign,
    view,
    with_errors,
)


def test_the_release_has_each_value_its_error_its_source_and_who_decided(workspace):
    data = ratios()
    load(workspace, data)
    decide(workspace, ["A00"], "direct", comment="Confirmed by telephone")
    sign(workspace)
    row, given = released(workspace).loc["A00"], data.iloc[0]
    assert (row["value"], row["se"]) == (given["direct"], np.sqrt(given["variance"]))
    assert (row["source"], row["decided_by"], row["comment"]) == ("direct", "Analyst one", "Confirmed by telephone")
    release = release_of(workspace, view(workspace).period)
    from_csv, from_excel = (
        pd.read_csv(io.BytesIO(csv_bytes(release.table))),
        pd.read_excel(io.BytesIO(release_workbook(workspace, release)), engine="openpyxl"),
    )
    assert from_csv["domain"].tolist() == data["domain"].tolist()
    np.testing.assert_allclose(from_excel["value"], from_csv["value"], rtol=1e-14)


def test_a_setting_publishes_direct_estimates_with_fitted_variances(workspace):
    workspace.settings = workspace.settings.model_copy(
        update={"publish": PublishSettings(direct_from=100, direct_variance="fitted")}
    )
    load(workspace, ratios(groups="A"), FitOptions())
    row = with_errors(workspace).loc["A29"]
    assert row["source"] == "direct"
    assert row["value_se"] == np.sqrt(row["fitted_variance"]) != np.sqrt(row["variance"])


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", "http://example.invalid"])
def test_text_never_becomes_a_formula_or_a_link(workspace, text):
    load(workspace)
    decide(workspace, ["A00"], comment=text)
    sign(workspace)
    release = release_of(workspace, view(workspace).period)
    assert pd.read_csv(io.BytesIO(csv_bytes(release.table))).at[0, "comment"][0] not in "=+-@\t"
    cells = [
        cell
        for sheet in openpyxl.load_workbook(io.BytesIO(release_workbook(workspace, release)))
        for row in sheet
        for cell in row
    ]
    assert text.strip() in [cell.value for cell in cells]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
