"""Rates, shares and occupancy are not counts; diseases are not regions; a total is not one of its parts."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import undercount
from tests.support import only_region, regions_of
from undercount import InputError
from undercount.data.options import ReadOptions
from undercount.data.reader import read

WEEKS = pd.date_range("2024-10-05", periods=20, freq="7D")
PEOPLE = 2_000_000


def weekly(**columns):
    return pd.DataFrame({"week_ending": WEEKS, **columns})


def noisy(seed, size=200):
    return np.random.default_rng(seed).poisson(size * (1.5 + np.sin(np.arange(WEEKS.size) / 2)))


def stacked(header, by_label, value="new_admissions"):
    return pd.concat([weekly(**{header: label, value: values}) for label, values in by_label.items()])


def forms_of(truth, other):
    """Tables that each hold `truth` as influenza admissions, with the options that each needs."""
    flu = {"disease": "influenza"}
    part = truth // 3
    yield weekly(admissions_per_100k=truth / PEOPLE * 1e5), {"population": PEOPLE}
    yield weekly(admissions_per_million=truth / PEOPLE * 1e6, population=PEOPLE), {}
    yield weekly(new_admissions=truth, admissions_per_100k=truth / PEOPLE * 1e5, inpatients=5 * other), {}
    yield weekly(flu_admissions=truth, rsv_admissions=other), flu
    yield stacked("pathogen", {"SARS-CoV-2": other, "Influenza": truth}), flu
    yield stacked("target", {"wk inc covid hosp": other, "wk inc flu hosp": truth}, "observation"), flu
    yield stacked("indicator", {"admissions": truth, "inpatients": 5 * other}, "value"), {}
    yield stacked("age_group", {"0-64": part, "65+": truth - part, "All ages": truth}), {}
    yield stacked("age_group", {"0-64": part, "65+": truth - part}), {}
    yield stacked("pathogen", {"Influenza A": part, "Influenza B": truth - part}), {}
    yield stacked("pathogen", {"Influenza A": part, "Influenza B": truth - part, "Influenza": truth}), {}


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(30, 3000))
def test_one_series_is_read_back_from_every_form(seed, size):
    truth = noisy(seed, size)
    for table, options in forms_of(truth, noisy(seed + 1)):
        counts = only_region(table, **options)
        assert list(counts.series) == ["admissions"], list(table)
        assert counts.raw["admissions"].count == pytest.approx(truth, abs=0.01), list(table)


@pytest.mark.parametrize(
    ("header", "seems"),
    [
        ("percent_vaccinated", "percentage or a proportion"),
        ("percent_positive", "no share"),
        ("inpatients", "in hospital"),
        ("beds_occupied", "in hospital"),
        ("ventilated", "intensive care"),
        ("death_rate", "for how many people"),
        ("rna_copies", "wastewater"),
    ],
)
def test_what_cannot_become_counts_is_refused_by_what_it_seems(header, seems):
    with pytest.raises(InputError, match=seems):
        only_region(weekly(**{header: noisy(0)}))


def test_the_number_of_sewage_plants_is_not_a_count_of_cases():
    with pytest.raises(InputError, match="wastewater"):
        only_region(weekly(n=noisy(0, 20), viral_load=noisy(1) * 13.7))


@pytest.mark.parametrize(("header", "scale"), [("visit_share", 1), ("percent_visits_flu", 100)])
def test_a_share_of_visits_is_never_a_count(header, scale):
    shares = noisy(0) / 10_000
    counts = only_region(weekly(**{header: shares * scale}))
    assert list(counts.series) == ["visit_share"]
    assert counts.series["visit_share"].count == pytest.approx(shares)


def test_ignored_columns_are_listed():
    notes = read(weekly(new_cases=noisy(0), rainfall=noisy(1)), ReadOptions()).notes
    assert "Ignored columns: 'rainfall'" in notes[0]


def test_a_file_that_names_its_disease_gets_that_preset():
    result = undercount.estimate(weekly(rsv_admissions=noisy(0)))
    assert result.regions[0].assumptions[0].startswith("Disease: rsv")


def test_diseases_in_each_region_are_kept_apart():
    rows = {
        (region, disease): noisy(10 * first + second)
        for first, region in enumerate(["North", "South"])
        for second, disease in enumerate(["RSV", "Influenza"])
    }
    table = pd.concat(
        weekly(region=region, disease=disease, new_cases=values) for (region, disease), values in rows.items()
    )
    totals = {name: counts.total("cases") for name, counts in regions_of(table, disease="rsv").items()}
    assert totals == {region: rows[region, "RSV"].sum() for region in ("North", "South")}


@pytest.mark.parametrize(
    "table",
    [
        weekly(flu_admissions=noisy(0), rsv_admissions=noisy(1)),
        stacked("pathogen", {"Influenza": noisy(0), "RSV": noisy(1)}),
        weekly(cases_travel=noisy(0), cases_household=noisy(1)),
        pd.DataFrame({"date": [f"{month:02}/01/2021" for month in range(1, 13)], "new_cases": noisy(0)[:12]}),
    ],
    ids=["diseases across", "diseases down", "parts", "order of dates"],
)
def test_following_the_first_suggestion_of_a_refusal_works(cli, tmp_path, table):
    path = tmp_path / "counts.csv"
    table.to_csv(path, index=False)
    refused = cli("check", path)
    assert refused.code == 2
    suggestion = re.search(r'--[a-z-]+ ("[^"]+"|[\w-]+)', " ".join(refused.err.split()))
    assert cli("check", path, *shlex.split(suggestion[0])).code == 0
