"""A random table, written through each format's own writer, reads back as itself.

The expected cells are the table before it was coded, so they owe nothing to our readers.
"""

import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from pyarrow import parquet

from core.intake import ReadOptions, read_table
from core.intake.formats.text import as_text

SEEDS = range(5)
WORDS = ["Łódź", "Doña Ana", "007", "a, b", "O'Neil", "東京", "x" * 150, "Kent"]
LABELS = {1: "Employed", 2: "Sans emploi, à vie", 5: "Inactive"}
REFUSED = -9
R_WRITER = """
arguments <- commandArgs(TRUE)
for (path in Sys.glob(file.path(arguments[1], "*.csv"))) {
  table <- read.csv(path, colClasses = c(word = "character"), na.strings = "", encoding = "UTF-8")
  table$status <- haven::labelled_spss(
    table$status, c(Employed = 1L, "Sans emploi, \\u00e0 vie" = 2L, Inactive = 5L, Refused = -9L), na_values = -9L)
  table$count <- haven::labelled_spss(table$count, na_range = c(-9L, -1L))
  table$day <- as.POSIXct(table$day, tz = sample(c("Asia/Tokyo", "America/Lima", "Europe/Oslo"), 1))
  table$quarter <- zoo::as.yearqtr(table$quarter, "%Y-Q%q")
  saveRDS(table, sub("csv$", "rds", path))
  table$word <- factor(table$word)
  table$day <- as.POSIXlt(table$day)
  save(table, file = sub("csv$", "rda", path), version = 2, compress = "bzip2")
}
"""


def random_table(seed):
    """A simulated table with gaps. Its amounts have six digits, which single precision keeps."""
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(5, 60))
    days = pd.Series(pd.Timestamp("1950-01-01") + pd.to_timedelta(rng.integers(0, 30_000, rows), "D"))
    table = pd.DataFrame(
        {
            "word": rng.choice(WORDS, rows),
            "amount": rng.integers(-999_999, 999_999, rows) / 10.0 ** rng.integers(0, 7, rows),
            "count": rng.integers(0, 30_000, rows),
            "status": rng.choice(list(LABELS), rows),
            "day": days,
            "quarter": days.dt.to_period("Q").dt.start_time,
        }
    )
    return table.mask(rng.random(table.shape) < 0.2).assign(unit=np.arange(rows))


def quarters(table):
    return table["quarter"].dt.to_period("Q").dt.strftime("%Y-Q%q")


def assert_reads_back(path, table, *, labelled=True):
    shown = table.assign(day=table["day"].dt.strftime("%Y-%m-%d"), quarter=quarters(table))
    if labelled:
        shown = shown.assign(status=table["status"].map(LABELS), **{"status (code)": table["status"]})
    raw = read_table(path, "table", ReadOptions())
    assert raw.cautions == []
    pd.testing.assert_frame_equal(raw.cells.apply(as_text).reset_index(drop=True), shown.apply(as_text))


def since(dates, origin, unit):
    return (dates - pd.Timestamp(origin)) / pd.Timedelta(1, unit)


def spss(table, path, **options):
    coded = table.fillna({"status": REFUSED, "count": -3})
    coded = coded.assign(**{name: since(table[name], "1582-10-14", "s") for name in ("day", "quarter")})
    pyreadstat.write_sav(
        coded,
        path,
        variable_value_labels={"status": LABELS | {REFUSED: "Refused"}},
        missing_ranges={"status": [REFUSED], "count": [{"lo": -9, "hi": -1}]},
        variable_format={"day": "EDATE10", "quarter": "QYR8"},
        **options,
    )


def stata_by_readstat(table, path):
    coded = table.assign(
        status=table["status"].astype(object).fillna("r"),
        day=since(table["day"], "1960-01-01", "D"),
        quarter=(table["quarter"].dt.year - 1960) * 4 + table["quarter"].dt.quarter - 1,
    )
    pyreadstat.write_dta(
        coded,
        path,
        variable_value_labels={"status": LABELS | {"r": "Refused"}},
        missing_user_values={"status": ["r"]},
        variable_format={"day": "%td", "quarter": "%tq"},
    )


def stata_by_pandas(table, path, version):
    coded = table.astype({"amount": "float32"}).fillna({"word": ""})
    if version < 118:  # these hold the bytes of any encoding, and pandas writes each character as one
        coded["word"] = coded["word"].map(lambda word: word.encode().decode("latin-1"))
    labels = {code: text if version >= 118 else text.encode().decode("latin-1") for code, text in LABELS.items()}
    dates = {"day": "tc", "quarter": "tq"}
    coded.to_stata(path, write_index=False, version=version, convert_dates=dates, value_labels={"status": labels})


def sas(table, path, write):
    coded = table.assign(**{name: since(table[name], "1960-01-01", "D") for name in ("day", "quarter")})
    write(coded, path, variable_format={"day": "DATE9.", "quarter": "YYQ6."})


def arrow(table, path, **options):
    coded = table.assign(quarter=quarters(table), day=table["day"].dt.tz_localize("Asia/Tokyo"))
    coded = pa.table(coded.astype({"count": "Int16", "word": "category"}))
    decimals = coded["amount"].cast(pa.string()).cast(pa.decimal128(14, 6))
    parquet.write_table(coded.set_column(1, "amount", decimals), path, **options)


def r_by_rdata(table, path, *, several):
    coded = table.assign(day=table["day"].dt.strftime("%Y-%m-%d"), quarter=quarters(table))
    texts = {name: coded[name].astype("string[python]") for name in ("day", "quarter")}
    coded = coded.assign(**texts, word=pd.Categorical(table["word"], pd.Index(WORDS, object)))
    coded = coded.astype({"count": "Int32"}).set_axis(coded.columns.astype(object), axis=1)
    rdata.write_rda(path, {"table": coded, "other": np.ones(2)}) if several else rdata.write_rds(path, coded)


WRITERS = {  # and whether each keeps value labels
    "sav": (spss, True),
    "sav, compressed": (partial(spss, row_compress=True), True),
    "zsav": (partial(spss, compress=True), True),
    "dta": (stata_by_readstat, True),
    **{f"dta {version}": (partial(stata_by_pandas, version=version), True) for version in (114, 117, 118, 119)},
    "xpt 5": (partial(sas, write=partial(pyreadstat.write_xport, file_format_version=5)), False),
    "xpt 8": (partial(sas, write=pyreadstat.write_xport), False),
    "sas7bdat": (partial(sas, write=pyreadstat.write_sas7bdat), False),
    "parquet": (arrow, False),
    "parquet, plain": (partial(arrow, use_dictionary=False, row_group_size=7), False),
    "rds": (partial(r_by_rdata, several=False), False),
    "rda": (partial(r_by_rdata, several=True), False),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_table_reads_back_as_it_was_written(tmp_path, kind):
    write, labelled = WRITERS[kind]
    for seed in SEEDS:
        write(table := random_table(seed), path := tmp_path / str(seed))
        assert_reads_back(path, table, labelled=labelled)


@pytest.mark.slow
def test_so_does_one_that_r_wrote_with_haven_and_zoo(tmp_path):
    script = shutil.which("Rscript")
    if not script or subprocess.run([script, "-e", "library(haven); library(zoo)"], check=False).returncode:
        pytest.skip("R with haven and zoo is not installed")
    tables = [random_table(seed) for seed in range(20)]
    for seed, table in enumerate(tables):
        coded = table.fillna({"status": REFUSED, "count": -3}).astype({"status": int, "count": int})
        coded.assign(quarter=quarters(table)).to_csv(tmp_path / f"{seed}.csv", index=False)
    (tmp_path / "write.R").write_text(f"set.seed(1){R_WRITER}")
    subprocess.run([script, tmp_path / "write.R", tmp_path], check=True)
    for seed, table in enumerate(tables):
        assert_reads_back(tmp_path / f"{seed}.rds", table)
        assert_reads_back(tmp_path / f"{seed}.rda", table)
