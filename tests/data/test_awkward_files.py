"""Ordinary files that are easy to misread, each with the result that its maker recorded."""

import pytest

import undercount
from tests.support import only_region, regions_of
from undercount.days import iso


@pytest.fixture
def inputs(real_data):
    return real_data.parent / "inputs"


@pytest.mark.parametrize(
    ("name", "options", "series", "total"),
    [
        ("line_list_disease_words_in_links.csv", {"disease": "mpox"}, "cases", 322),
        ("rubella_beside_measles.csv", {"disease": "measles"}, "cases", 1_220),
        ("survstat_diseases_by_week.csv", {"disease": "measles"}, "cases", 110),
        ("line_list_with_not_a_case_rows.csv", {}, "cases", 395),
        ("line_list_repeated_case_ids.csv", {}, "cases", 533),
        ("line_list_partly_filled_places.csv", {"region": "Northland"}, "cases", 182),
        (
            "line_list_onset_typed_as_unknown.csv",
            {"total": "All", "region": ["North", "South"]},
            "cases",
            150,
        ),
        ("cases_regions_across_totals_beside_diffs.csv", {"region": "AA"}, "cases", 8_006),
        ("all_cause_deaths_beside_covid_deaths.csv", {"disease": "covid-19"}, "deaths", 8_486),
        ("cases_last_28_days.csv", {}, "cases", 1_348),
        (
            "nndss_footnote_mark_changes.csv",
            {"disease": "measles", "column": {"cases": "Cum 2018"}},
            "cases",
            249,
        ),
        ("dhis2_data_value_set.csv", {}, "cases", 2_428),
        ("nhsn_with_hospitals_reporting.csv", {"disease": "influenza"}, "admissions", 921),
        ("triangle_with_missing_reference_dates.csv", {}, "cases", 5_219),
        ("stray_cell_far_away.xlsx", {}, "cases", 515),
    ],
)
def test_the_total_is_the_recorded_one(inputs, name, options, series, total):
    first, *others = regions_of(inputs / name, **options).values()
    assert first.total(series) == total
    assert not others or "total" in options


def test_columns_worked_out_from_a_region_are_no_regions(inputs):
    assert list(regions_of(inputs / "cases_regions_across_totals_beside_diffs.csv")) == ["AA", "BB", "CC"]


def test_a_line_list_of_codes_is_nowcast_once_its_dates_are_named(inputs):
    path, roles = (
        inputs / "sivep_line_list_with_numeric_codes.csv",
        {"date": "DT_SIN_PRI", "report_date": "DT_DIGITA"},
    )
    assert only_region(path, column=roles).total("cases") == 730
    latest = undercount.nowcast(path, column=roles).regions[0].numbers["latest_week"]["cases"]
    assert latest["median"] > latest["reported"]


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("line_list_local_midnight_as_utc.csv", "2025-02-02", "2025-04-11"),
        ("dhis2_data_value_set.csv", "2024-12-30", "2025-07-27"),
        # Twenty weeks, so there is no room for a week 53.
        ("iso_weeks_headed_epi_week.csv", "2025-10-06", "2026-02-22"),
    ],
)
def test_the_dates_are_the_recorded_ones(inputs, name, first, last):
    counts = only_region(inputs / name)
    assert (iso(counts.first_day), iso(counts.last_day)) == (first, last)


def test_the_last_deaths_of_a_line_list_are_used(inputs):
    result = undercount.estimate(inputs / "line_list_with_outcome_dates.csv")
    assert result.regions[0].numbers["latest_week"]["deaths"]["date"] == "2025-04-28"


def growth_rate(path, **options):
    return undercount.estimate(path, **options).regions[0].numbers["trend"]["growth_rate"]


def test_a_steady_rate_in_a_changing_population_is_flat(inputs):
    rate = growth_rate(
        inputs / "sentinel_population_changes_weekly.csv", disease="influenza", week_system="iso"
    )
    assert abs(rate) < 0.003


@pytest.mark.parametrize("name", ["wastewater_log10_unit.csv", "wastewater_log_genome_copies.csv"])
def test_logarithms_grow_as_their_amounts_do(inputs, name):
    control = growth_rate(inputs / "wastewater_linear_control.csv")
    assert growth_rate(inputs / name) == pytest.approx(control, rel=0.02)


@pytest.mark.parametrize(
    ("name", "diseases"),
    [
        ("disease_with_punctuation.csv", {"e. coli", "influenza"}),
        ("disease_in_japanese.csv", {"ヘルパンギーナ", "百日咳", "インフルエンザ"}),
    ],
)
def test_a_brief_has_every_disease_under_its_own_name(inputs, name, diseases):
    table = undercount.brief(inputs / name).to_frame()
    assert set(table["disease"]) == diseases
    assert set(table["status"]) == {"ok"}
