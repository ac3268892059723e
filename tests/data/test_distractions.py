"""Whatever else a file holds, the reader gives the right totals or asks. It never gives other totals.

UNDERCOUNT_EXAMPLES sets how many files each test makes, for a long run.
"""

import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from undercount import InputError
from undercount.data.options import read_options
from undercount.data.reader import read

EXAMPLES = int(os.environ.get("UNDERCOUNT_EXAMPLES", "100"))
PLACES = ["North", "South", "Corona", "NA Valley", "St. Mary's", "Zürich"]
FILE_NAMES = [
    "data",
    "weekly_2025",
    "cases_last_28_days",
    "flu_team_export",
    "copy of final (2)",
    "deaths_and_cases",
]
OTHER_DISEASES = ["Rubella", "German measles", "Mumps", "Measles-like illness", "Influenza", "E. coli"]
REMARKS = ["", "checked", "see https://example.org/covid-19/update", "influenza ruled out", "total pending"]
# Each makes a column from the table so far and a random generator.
COLUMNS_BESIDE_COUNTS = {
    "cases_per_100k": lambda table, rng: (table["count"] / 3.7).round(2),
    "cases_7day_average": lambda table, rng: table["count"].rolling(7, min_periods=1).mean().round(1),
    "percent_change": lambda table, rng: rng.normal(0, 9, len(table)).round(1),
    "hospitals_reporting": lambda table, rng: rng.integers(40, 50, len(table)),
    "row_id": lambda table, rng: np.arange(len(table)) + 1,
    "last_updated": lambda table, rng: "2025-09-30",
    "latitude": lambda table, rng: 47.37,
    "population": lambda table, rng: 370_000,
    "notes": lambda table, rng: rng.choice(REMARKS, len(table)),
    "source": lambda table, rng: rng.choice(REMARKS[2:4], len(table)),
    "": lambda table, rng: "",
}
COLUMNS_BESIDE_PEOPLE = {
    "age": lambda table, rng: rng.integers(0, 95, len(table)),
    "sex": lambda table, rng: rng.choice(["F", "M", ""], len(table)),
    "date_of_birth": lambda table, rng: rng.choice(["1950-03-04", "1988-11-30", "2019-07-21"], len(table)),
    "temperature": lambda table, rng: rng.normal(38, 1, len(table)).round(1),
    "vaccination_status": lambda table, rng: rng.choice(["none", "1 dose", "unknown"], len(table)),
    "household_id": lambda table, rng: rng.integers(1, 30, len(table)),
    "notes": lambda table, rng: rng.choice(REMARKS, len(table)),
    "source": lambda table, rng: rng.choice(REMARKS[2:4], len(table)),
}


def some_of(items, **sizes):
    return st.lists(st.sampled_from(list(items)), unique=True, **sizes)


def with_distracting_columns(draw, table, makers, rng):
    for header in draw(some_of(makers, max_size=4)):
        table[header] = makers[header](table, rng)
    table = table[draw(st.permutations(list(table.columns)))]
    return table.sample(frac=1, random_state=rng) if draw(st.booleans()) else table


@st.composite
def tables_of_counts(draw):
    """A table, and each place's true total of measles."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    dates = pd.date_range(
        "2025-01-04", periods=draw(st.integers(12, 40)), freq=draw(st.sampled_from(["D", "7D"]))
    )
    places = draw(some_of(PLACES, min_size=1, max_size=3))
    diseases = ["Measles", *draw(some_of(OTHER_DISEASES, max_size=3))]
    keys = {"date": dates.strftime("%Y-%m-%d"), "region": places, "disease": diseases, "sex": ["F", "M"]}
    table = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    table["count"] = rng.poisson(30, len(table))
    truth = table.query("disease == 'Measles'").groupby("region")["count"].sum().to_dict()

    both = table.groupby(["date", "region", "disease"], as_index=False)["count"].sum()
    table = draw(
        st.sampled_from([table, both, pd.concat([table, both.assign(sex="Total")], ignore_index=True)])
    )
    if draw(st.booleans()):
        is_marked = (table["disease"] == "Measles") & (table["date"] > keys["date"][5])
        table.loc[is_marked, "disease"] = draw(st.sampled_from(["Measles†", "MEASLES", "Measles (rubeola)"]))
    if draw(st.booleans()):
        table = pd.concat([table, table.tail(3)], ignore_index=True)
    headers = {
        "count": draw(st.sampled_from(["count", "cases", "new_cases", "Number of cases", "value"])),
        "disease": draw(st.sampled_from(["disease", "Label", "pathogen"])),
    }
    return with_distracting_columns(draw, table, COLUMNS_BESIDE_COUNTS, rng).rename(columns=headers), truth


@st.composite
def line_lists(draw):
    """A line list, and each place's true number of cases."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.integers(60, 200))
    onsets = pd.Timestamp("2025-02-01") + pd.to_timedelta(rng.integers(0, 50, size), "D")
    table = pd.DataFrame(
        {
            "case_id": [f"C{number}" for number in range(size)],
            "date_onset": onsets.strftime("%Y-%m-%d"),
            "date_report": (onsets + pd.to_timedelta(rng.poisson(3, size), "D")).strftime("%Y-%m-%d"),
            "region": rng.choice(draw(some_of(PLACES, min_size=1, max_size=3)), size),
        }
    )
    cases = table
    if no_case := draw(st.sampled_from([None, "Not a case", "Discarded", "negative", "Withdrawn"])):
        header = draw(st.sampled_from(["classification", "case_status", "Final classification"]))
        table[header] = rng.choice(["Confirmed", "Probable", no_case], size)
        cases = table[table[header] != no_case]
    truth = cases["region"].value_counts().to_dict()
    table.loc[: draw(st.integers(-1, 4)), "date_onset"] = draw(st.sampled_from(["", "unknown", "NA"]))
    table = pd.concat([table, table.tail(draw(st.integers(0, 15)))], ignore_index=True)
    return with_distracting_columns(draw, table, COLUMNS_BESIDE_PEOPLE, rng), truth


@pytest.mark.parametrize("files", [tables_of_counts(), line_lists()], ids=["counts", "people"])
def test_the_totals_are_right_or_a_question_names_the_option(files, tmp_path):
    outcomes = []

    @settings(max_examples=EXAMPLES)
    @given(files, st.sampled_from(FILE_NAMES), st.sampled_from([",", ";", "\t"]))
    def check(made, name, delimiter):
        (table, truth), path = made, tmp_path / f"{name}.csv"
        table.to_csv(path, sep=delimiter, index=False)
        try:
            found = read(path, read_options({"disease": "measles"}))
        except InputError as error:
            question = str(error)
            outcomes.append(question)
            assert "--" in question
            return
        outcomes.append("read")
        assert {counts.region: counts.total("cases") for counts in found.regions} == truth
        used, *left_out = re.search(
            r"Rows used: (\d+) of \d+\.(?: Left out: (.*))?", found.notes[0].replace(",", "")
        ).groups("")
        assert int(used) + sum(map(int, re.findall(r"(?:^|; )(\d+)", left_out[0]))) == len(table)

    check()
    # A reader that always asked would pass the rest.
    assert outcomes.count("read") > 0.7 * len(outcomes)
