"""Other producers' files, as published and as simulated. The commands are the manual's."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from core.resources import PACKAGE_PARENT
from tests.support.producers import WRITERS

COMMANDS = re.findall(
    r"^secondlook fit ((?:.*\\\n)*.*)", (PACKAGE_PARENT / "docs" / "reference" / "input.md").read_text("utf-8"), re.M
)
KEYS = ["month", "domain", "group"]
# Read from the published files. The rows, and one of them: month, domain, group, estimate and standard error.
EXPECTED = {
    "ons_smoking.xlsx": (2298, "2021", "E06000001", "Persons", 17.3, 3.2 / 1.96),
    "fingertips_counties.csv": (456, "2015", "E06000012", "", 102.776211, 164**0.5 / 1.5957),
    "malawi_hiv_districts.csv": (112, "", "Karonga", "men 15-49", 0.087, 0.028),
    "us_rent_income.rda": (52, "", "02", "", 32940, 508 / 1.645),
    "abs_health_survey.xls": (16, "", "Vic.", "Asthma", 11.4, 1.1 / 1.96),
}


def fitted(command, path):
    """The result of the manual's command for a file of this name, by month, domain and group."""
    (line,) = (line for line in COMMANDS if line.startswith(path.name))
    options = [word for word in shlex.split(line.replace("\\\n", " "))[1:] if word not in ("--out", "result.csv")]
    printed = command("fit", path, *options, "--out", "-", "--workers", 1)
    table = pd.read_csv(io.StringIO(printed.out), dtype=dict.fromkeys(KEYS, str)).fillna(dict.fromkeys(KEYS, ""))
    assert table["estimate"].notna().all()
    return table.set_index(KEYS).sort_index()


def test_each_of_the_manuals_commands_has_a_file():
    assert {line.split()[0] for line in COMMANDS} == set(WRITERS) == set(EXPECTED)


@pytest.mark.parametrize("name", WRITERS)
def test_the_manuals_command_fits_a_simulated_file_of_that_layout(command, tmp_path, name):
    written = WRITERS[name](tmp_path / name).set_index(KEYS).sort_index()
    table = fitted(command, tmp_path / name)
    assert list(table.index) == list(written.index)
    np.testing.assert_allclose(table["direct"], written["direct"], rtol=1e-9)
    np.testing.assert_allclose(table["variance"], written["se"] ** 2, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_manuals_command_fits_the_published_file(outside_data, command, name):
    table, (count, *key, direct, se) = fitted(command, outside_data / "raw" / name), EXPECTED[name]
    row = table.loc[tuple(key)]
    assert (len(table), row["direct"]) == (count, pytest.approx(direct))
    assert row["variance"] ** 0.5 == pytest.approx(se, rel=0.025)
