"""A register's identifiers match the table's however they were saved. Each district's `x` is its own code."""

import pandas as pd
import pytest

from core.errors import InputError
from core.intake import ReadOptions, domain_table, read_table

PLACES = [(region, district) for region in (1, 2, 11) for district in range(1, 13)]


def joined(ours, theirs, header="domain", sampled=PLACES[:-1], places=PLACES):
    options = ReadOptions(join_columns={"domain": header.replace(",", "+")})
    table = "domain,direct,se\n" + "".join(f"{ours.format(*at)},{100 * at[0] + at[1]},1\n" for at in sampled)
    register = f"{header},x\n" + "".join(f"{theirs.format(*at)},{100 * at[0] + at[1]}\n" for at in places)
    raw, other = (read_table(text.encode(), name, options) for text, name in ((table, "table"), (register, "register")))
    return domain_table(raw, options, ["x"], registers=[other])


@pytest.mark.parametrize(
    ("ours", "theirs", "header", "unsampled"),
    [
        ("{}{:02}", "{},{}", "region,district", "1112"),
        ("{:02}{:03}", "{},{}", "region,district", "11012"),
        ("{}{:02}", "{:02},{:04}", "region,district", "1112"),
        ("R{}{:02}", "R{},{}", "region,district", "R1112"),
        ("{}{:02}", "{}.0,{}.0", "region,district", "1112"),
        ("{:02}_{:02}", "{},{}", "region,district", "11-12"),
        ("{}-{}", "{}{:03}", "domain", "11012"),
        ("{:02}{:02}", "{}{:02}.0", "domain", "1112"),
        ("{}{:02}.0", "{}{:02}", "domain", "1112"),
    ],
)
def test_each_domain_gets_its_own_row(ours, theirs, header, unsampled):
    table = joined(ours, theirs, header)
    assert table.frame["domain"].tolist() == [*(ours.format(*at) for at in PLACES[:-1]), unsampled]
    pd.testing.assert_series_equal(table.frame["x"], table.frame["direct"].fillna(1112), check_names=False)
    assert any("35 identifiers matched but for zeros" in warning for warning in table.warnings)


def test_a_decimal_that_is_part_of_a_code_stays():
    with pytest.raises(InputError, match="No row of register matches"):
        joined("{}", "{}.{}", sampled=[(1, 0), (2, 0)], places=[(1, 0), (1, 1), (2, 0)])


def test_parts_that_join_in_two_ways_are_refused():
    with pytest.raises(InputError, match="can be joined in two ways"):
        joined("{}{}", "{},{}", "region,district", sampled=[(11, 1), (10, 1)], places=[(11, 1), (1, 1)])


def test_the_tables_own_decimals_are_kept_and_pointed_to(load):
    table = load("domain,direct,se\n101.0,1,1\n102.0,2,1\n")
    assert table.frame["domain"].tolist() == ["101.0", "102.0"]
    assert "'101.0' were kept with their .0" in table.warnings[0]
