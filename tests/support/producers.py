"""Simulated tables in the layouts of other producers' files. Each writer returns what a reader should find."""

import itertools

import numpy as np
import pandas as pd
import rdata
import xlsxwriter
import xlwt

Z90, Z95 = 1.6448536269514722, 1.959963984540054


def simulated(months, domains, groups, centre, se):
    """A row for each month, domain and group, with `direct` near `centre` and a standard error near `se`."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(itertools.product(months, domains, groups), columns=["month", "domain", "group"])
    return table.assign(direct=rng.normal(centre, 2 * se, len(table)), se=se * rng.uniform(0.7, 1.3, len(table)))


def write_sheets(path, sheets):
    """A workbook of the kind that `path` ends in, from each sheet's rows."""
    old = path.suffix == ".xls"
    book = xlwt.Workbook() if old else xlsxwriter.Workbook(path)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if old else book.add_worksheet(name)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                sheet.write(row, column, value)
    book.save(path) if old else book.close()


def ons(path):
    """Years across, with limits and other measures beside each; notes in the headings; a cover sheet."""
    years, codes = ["2021", "2020", "2019"], [f"E060000{number:02}" for number in range(1, 21)]
    table = simulated(years, codes, ["Persons", "Women"], 18, 1.5)
    heading = ["Sex", "Region Code", "Local Authority Code \n[note 6]\n[note 19]", "Local Authority Name \n[note 6]"]
    for year in years:
        for who, what in itertools.product(["Current smokers", "Ex-smokers"], ["%", "LCL", "UCL"]):
            heading.append(f"{year} \n{who} \n{what}")
        heading += [f"{year} \nSample size \n[note 3]", f"{year} \nUnreliable marker"]
    rows = [["Table 4: Simulated prevalence, 2019 to 2021"], ["LCL = lower confidence limit (95%)."], heading]
    for (group, code), own in table.groupby(["group", "domain"]):
        rows.append([group, "E12000001", code, f"Area {code[-2:]}"])
        for direct, se in zip(own["direct"], own["se"], strict=True):
            rows[-1] += [direct, direct - Z95 * se, direct + Z95 * se, 25, 22, 28, round(1500 / se**2), None]
    write_sheets(path, {"Cover_sheet": [["Simulated tables"]], "Table_4": rows})
    return table[table["month"] != "2019"]


def abs_survey(path):
    """States across, twice, with a nation among them; margins on another sheet; headings between the rows."""
    states = ["NSW", "Vic.", "Qld", "SA", "WA", "Tas.", "NT", "ACT", "Australia"]
    table = simulated([""], states, ["Arthritis(c)", "Asthma", "Obese", "Overweight / Obese "], 20, 1)

    def sheet(title, unit, values):
        rows = [["A simulated health survey"], [title], []]
        rows.append([None, "Proportion", *[None] * len(states), "Proportion (age standardised)(u)"])
        rows += [[None, *states, None, *states], [None, unit], [None, "PERSONS AGED 15 YEARS AND OVER"]]
        for group, own in values.groupby(table["group"]):
            rows += [["Health risk factors"]] if group == "Obese" else []
            rows.append([group, *own, None, *(own * 1.01)])
        return [*rows, [], ["(u) Age standardised."]]

    sheets = {
        "Contents": [["Contents"]],
        "Table 2.3_Proportions": sheet("Table 2.3 Proportion", "PROPORTION OF PERSONS (%)", table["direct"]),
        "Table 2.4_MoEs": sheet("Table 2.4 Margin", "95% MARGIN OF ERROR OF PROPORTION (±)", Z95 * table["se"]),
    }
    write_sheets(path, sheets)
    return table[table["group"].isin(["Asthma", "Obese"]) & (table["domain"] != "Australia")]


def fingertips(path):
    """Several kinds of area and ages in one table, a line break in a cell, and rows that are a cell short."""
    table = simulated(["2015", "2016"], [f"E060000{number:02}" for number in range(1, 21)], [""], 100, 7)
    wanted = pd.DataFrame(
        {
            "Indicator Name": "Simulated incidence rate/100,000\n",
            "Area Code": table["domain"],
            "Area Type": "County & UA",
            "Age": "All ages",
            "Time period": table["month"],
            "Value": table["direct"],
            "Lower CI 95.0 limit": table["direct"] - Z95 * table["se"],
            "Upper CI 95.0 limit": table["direct"] + Z95 * table["se"],
            "Lower CI 99.8 limit": None,
            "Upper CI 99.8 limit": None,
        }
    )
    nation = wanted[:3].assign(**{"Area Code": "E92000001", "Area Type": "Country"})
    heading, rows = pd.concat([nation, wanted, wanted.assign(Age="0-9 yrs")]).to_csv(index=False).split("\n", 1)
    path.write_text(f"{heading.strip()},Compared to goal\n{rows}", newline="")
    return table


def malawi(path):
    """Each district once for each sex, with a standard error, a CV and limits that all could be its precision."""
    districts = [f"District {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
    table = simulated([""], districts, ["women 15-49", "men 15-49"], 0.12, 0.015)
    est, se = table["direct"], table["se"]
    columns = {"district": table["domain"], "group": table["group"], "est": est, "se": se}
    columns |= {"n_unwgt": np.round(0.15 / se**2), "cv": se / est, "lower": est - 2 * se, "upper": est + 2 * se}
    pd.DataFrame(columns).to_csv(path, index=False)
    return table


def tidyr(path):
    """An R file in long form, with codes that start with zero and margins at 90%."""
    table = simulated([""], [f"{number:02}" for number in range(1, 21)], [""], 30_000, 400)
    income = pd.DataFrame({"GEOID": table["domain"], "variable": "income", "estimate": table["direct"]})
    income["moe"] = Z90 * table["se"]
    rent = income.assign(variable="rent", estimate=900.0, moe=5.0)
    long = pd.concat([income, rent], ignore_index=True).astype({"GEOID": object, "variable": object})
    rdata.write_rda(path, {"us_rent_income": long.set_axis(long.columns.astype(object), axis=1)})
    return table


WRITERS = {
    "ons_smoking.xlsx": ons,
    "fingertips_counties.csv": fingertips,
    "malawi_hiv_districts.csv": malawi,
    "us_rent_income.rda": tidyr,
    "abs_health_survey.xls": abs_survey,
}
