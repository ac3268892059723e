"""Layouts of today's surveillance files, with simulated counts: each is read rightly or refused."""

import numpy as np
import pandas as pd
import pytest

from tests.support import daily_table, only_region, regions_of
from undercount.data.options import ReadOptions
from undercount.data.reader import read
from undercount.days import iso
from undercount.errors import InputError

LARGE, SMALL = np.random.default_rng(1).poisson([[200], [40]], (2, 20))
SUNDAYS = pd.date_range("2023-12-31", periods=20, freq="7D")
WEEKS = [f"2024-W{week:02}" for week in range(1, 21)]


def totals(table, **keywords):
    return {name: series.total for name, series in only_region(table, **keywords).raw.items()}


def warnings_of(table):
    return " ".join(read(table, ReadOptions()).warnings)


def refusal(table, **keywords):
    with pytest.raises(InputError) as raised:
        regions_of(table, **keywords)
    return str(raised.value)


def metric(name, values):
    return daily_table(metric_value=values, metric=name, metric_group=name.split("_")[1])


def notifications(labels):
    usual = {"Reporting Area": "Ohio", "Current MMWR Year": 2024, "MMWR WEEK": range(1, 21)}
    return pd.concat(
        pd.DataFrame(usual | {"Label": label, "Current week": values}) for label, values in labels.items()
    )


def test_several_metrics_in_one_file_are_told_apart():
    table = pd.concat(
        [
            metric("COVID-19_cases_casesByDay", LARGE),
            metric("COVID-19_healthcare_admissionByDay", SMALL),
            metric("COVID-19_healthcare_occupiedBedsByDay", 9 * SMALL),
        ]
    )
    assert totals(table) == {"cases": LARGE.sum(), "admissions": SMALL.sum()}


def test_a_metric_of_tests_is_not_cases():
    assert totals(metric("COVID-19_testing_PCRcountByDay", LARGE)) == {"tests": LARGE.sum()}


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("influenza_testing_positivityByWeek", "percentage"),
        ("COVID-19_vaccinations_autumn22_dosesByDay", "other than illness"),
        ("smoothed_adj_cli", "cannot tell what is counted"),
    ],
)
def test_a_metric_that_is_no_count_of_illness_is_refused(name, reason):
    assert reason in refusal(metric(name, LARGE))


def test_an_unknown_metric_is_read_once_it_is_named():
    assert totals(metric("gp_callouts", LARGE), column={"cases": "gp_callouts"}) == {"cases": LARGE.sum()}


def test_weekly_rows_among_daily_ones_come_with_a_warning():
    daily, weekly = metric("COVID-19_cases_casesByDay", LARGE), metric("COVID-19_deaths_ONSByWeek", SMALL)
    assert "weekly, among daily rows" in warnings_of(pd.concat([daily, weekly[::7]]))


def test_an_incidence_at_the_end_of_a_german_compound_is_a_rate():
    table = pd.DataFrame({"Kalenderwoche": WEEKS, "ARE_Konsultationsinzidenz": LARGE})
    assert totals(table).keys() == {"rate"}


def test_cases_per_week_are_no_rate():
    table = pd.DataFrame({"ISO week": WEEKS, "NumberCasesPerWeek": LARGE, "RateCasesPerWeek": LARGE / 7})
    assert totals(table) == {"cases": LARGE.sum()}


def test_counts_of_the_previous_day_are_dated_by_it():
    table = daily_table(
        previous_day_admission_influenza_confirmed=SMALL,
        previous_day_admission_influenza_confirmed_coverage=300,
        total_patients_hospitalized_confirmed_influenza=LARGE,
    )
    (series,) = only_region(table).raw.values()
    assert totals(table) == {"admissions": SMALL.sum()}
    assert iso(series.start[0]) == "2021-02-28"


def test_an_abbreviated_start_of_the_week_is_understood():
    series = only_region(pd.DataFrame({"data_iniSE": SUNDAYS, "casos_est": LARGE, "casos": SMALL})).raw[
        "cases"
    ]
    assert (iso(series.start[0]), series.total) == ("2023-12-31", SMALL.sum())


def test_a_hospitalised_count_is_not_dropped_in_silence():
    table = daily_table(CASE_COUNT=LARGE, HOSPITALIZED_COUNT=SMALL)
    assert '--column "admissions=HOSPITALIZED_COUNT"' in warnings_of(table)
    assert totals(table, column={"admissions": "HOSPITALIZED_COUNT"})["admissions"] == SMALL.sum()


def test_a_label_of_hospital_is_not_taken_for_a_disease():
    table = daily_table(entries=SMALL, sumTotal=SMALL.cumsum(), type="COVID19Hosp")
    assert '--column "admissions=COVID19Hosp"' in refusal(table)
    assert totals(table, column={"admissions": "COVID19Hosp"}) == {"admissions": SMALL.sum()}


def test_a_missing_province_is_named_after_its_country():
    places = [("Peru", "Lima"), ("Peru", "Piura"), ("Bolivia", "NA")]
    table = pd.concat(
        daily_table(cases=LARGE, adm_0_name=a, adm_1_name=b, adm_2_name="NA") for a, b in places
    )
    assert set(regions_of(table)) == {"Lima", "Piura", "Bolivia"}
    assert "named after the larger place" in warnings_of(table)


def test_na_among_codes_is_a_place():
    table = pd.concat(daily_table(cases=LARGE, region="Campania", province=code) for code in ("NA", "SA"))
    assert set(regions_of(table)) == {"NA", "SA"}


@pytest.mark.parametrize("header", ["HBName", "TrustName"])
def test_places_are_named_by_their_names_and_not_by_code_or_type(header):
    places = [
        ("Board", "S01", "Fife", SMALL),
        ("Board", "S02", "Borders", SMALL + 1),
        ("Nation", "S9", "Scotland", LARGE),
    ]
    table = pd.concat(
        daily_table(cases=cases, LocationType=kind, HB=code, **{header: name})
        for kind, code, name, cases in places
    )
    assert set(regions_of(table)) == {"Fife", "Borders", "Scotland"}


def test_the_number_of_reporting_hospitals_is_not_suggested_as_cases():
    assert "NR_REPORTING" not in refusal(daily_table(NR_REPORTING=SMALL, TOTAL_IN=LARGE))


def test_rates_are_not_suggested_as_counts():
    rates = {"Weekly Rate": SMALL / 10, "Cumulative Rate": SMALL.cumsum() / 10}
    assert "without saying for how many people" in refusal(daily_table(**rates, Type="Unadjusted Rate"))


@pytest.mark.parametrize(("disease", "cases"), [("pertussis", LARGE), ("mumps", SMALL)])
def test_unknown_diseases_beside_known_ones_are_not_regions(disease, cases):
    table = notifications({"Pertussis": LARGE, "Mumps": SMALL, "Anthrax": 0})
    assert "--disease" in refusal(table)
    assert totals(table, disease=disease) == {"cases": cases.sum()}


def test_imported_cases_are_not_read_without_the_rest():
    table = notifications({"Measles, Indigenous": LARGE, "Measles, Imported": SMALL, "Mumps": SMALL})
    assert "--column cases=LABEL" in refusal(table, disease="measles")


@pytest.mark.parametrize("footer", ["March 2023", "March 2023,"])
def test_a_month_below_the_table_is_a_note(tmp_path, footer):
    path = tmp_path / "cases.csv"
    path.write_text(daily_table(cases=LARGE).to_csv(index=False) + footer + "\n")
    assert totals(path) == {"cases": LARGE.sum()}


def test_a_last_row_that_is_cut_short_is_still_refused(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text(daily_table(cases=LARGE).to_csv(index=False) + "2021-03\n")
    assert "has 1 cells" in refusal(path)


def test_a_line_list_lists_its_ignored_columns():
    table = daily_table(id=range(20), sex="f", district="Bo", outcome="well")
    assert "Ignored columns: 'id', 'sex', 'outcome'." in read(table, ReadOptions()).notes[0]


@pytest.mark.parametrize(
    ("date", "place", "headers"),
    [
        (
            "weekendingdate",
            "jurisdiction",
            [
                "totalconf{}" + end
                for end in ("newadm", "hosppats", "icupats", "newadmper100k", "newadmhosprep")
            ],
        ),
        (
            "Week Ending Date",
            "Geographic aggregation",
            [
                "Total {} Admissions",
                "Total Patients Hospitalized with {}",
                "Total Adult {} Admissions",
                "Number Hospitals Reporting {} Admissions",
                "Total number of {} Admissions per 100,000 population",
            ],
        ),
    ],
)
def test_the_admissions_among_the_columns_of_nhsns_full_download(date, place, headers):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({date: pd.date_range("2024-10-05", periods=30, freq="7D"), place: "VT"})
    for name in ("flu", "rsv"):
        for header in headers:
            table[header.format(name)] = rng.poisson(40, 30)
    assert only_region(table, disease="influenza").total("admissions") == table.iloc[:, 2].sum()
