"""Which rows are counted, and cells that are written in unusual ways."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.support import daily_table, only_region, regions_of
from undercount import InputError
from undercount.data import limits
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.days import iso


def people(**columns):
    size = len(next(iter(columns.values())))
    usual = {
        "case_id": [f"C{n}" for n in range(size)],
        "date_onset": pd.date_range("2025-02-01", periods=size),
    }
    return pd.DataFrame(usual | columns)


def test_a_class_that_is_not_understood_is_asked_about_with_both_totals():
    table = people(classification=["Confirmed"] * 5 + ["Withdrawn"] * 2 + ["Discarded"])
    with pytest.raises(InputError, match=r"'Withdrawn'.* 5 without such rows, and 7 with them.*--keep"):
        only_region(table)
    assert only_region(table, keep={"classification": "confirmed"}).total("cases") == 5
    assert only_region(table, keep={"classification": ["Confirmed", "Withdrawn"]}).total("cases") == 7


def test_keep_can_be_repeated_on_the_command_line(cli, tmp_path):
    people(status=["A"] * 5 + ["B"] * 2 + ["C"]).to_csv(tmp_path / "list.csv", index=False)
    finished = cli("check", tmp_path / "list.csv", "--keep", "status=A", "--keep", "status=C")
    assert "Rows used: 6 of 8. Left out: 2 that are not kept" in " ".join(finished.out.split())


@pytest.mark.parametrize(("keep", "said"), [({"sex": "X"}, "has no 'x'"), ({"sx": "F"}, "'sx'")])
def test_keep_refuses_what_the_file_lacks(keep, said):
    with pytest.raises(InputError, match=said):
        only_region(people(sex=["F", "M", "F"]), keep=keep)


@pytest.mark.parametrize(("again", "cases"), [("2025-02-03", 9), ("2025-08-01", 10)])
def test_a_person_listed_again_is_a_new_case_only_months_later(again, cases):
    table = people(sex=["F"] * 10)
    table.loc[9, ["case_id", "date_onset"]] = ["C0", pd.Timestamp(again)]
    assert only_region(table).total("cases") == cases


def test_each_district_may_number_its_own_cases():
    table = people(case_id=[1, 2, 3, 4] * 2, district=["East"] * 4 + ["West"] * 4, sex=["F"] * 8)
    assert [counts.total("cases") for counts in regions_of(table).values()] == [4, 4]


def test_expired_means_died():
    table = people(outcome=["Expired", "Recovered", "Expired"], date_outcome=["2025-02-09"] * 3)
    assert only_region(table).total("deaths") == 2


def test_full_width_digits_are_numbers_and_a_spreadsheet_error_is_missing():
    full_width_12 = "\uff11\uff12"
    assert only_region(daily_table(new_cases=[full_width_12, "#DIV/0!", "7", "9"])).total("cases") == 28


def test_one_row_without_a_region_is_kept_apart_and_many_are_refused():
    table = daily_table(region=["North"] * 30, new_cases=[5, 3] * 15)
    table.loc[4, "region"] = ""
    assert {name: each.total("cases") for name, each in regions_of(table).items()} == {
        "North": 115,
        "unknown place": 5,
    }
    table.loc[4:20, "region"] = ""
    with pytest.raises(InputError, match="Fill in the region"):
        regions_of(table)


@pytest.mark.parametrize(
    ("periods", "first", "last"),
    [("2025SunW{}", "2024-12-29", "2025-01-25"), ("2025BiW{}", "2024-12-30", "2025-02-23")],
)
def test_the_periods_of_dhis2(periods, first, last):
    counts = only_region(
        pd.DataFrame({"period": map(periods.format, range(1, 5)), "new_cases": [4, 9, 2, 5]})
    )
    assert (iso(counts.first_day), iso(counts.last_day)) == (first, last)


def test_deaths_of_all_causes_and_admissions_to_intensive_care_are_series_of_their_own():
    counts = only_region(
        daily_table(new_all_cause_deaths=[90, 80], new_icu_admissions=[2, 1], new_deaths=[4, 3])
    )
    assert {name: counts.total(name) for name in counts.series} == {
        "deaths": 7,
        "icu_admissions": 3,
        "all_cause_deaths": 170,
    }


def samples(header, values):
    return pd.DataFrame({"date": ["2025-01-06", "2025-01-09", "2025-01-13"], header: values})


def amounts_in(table):
    return read(table, read_options({"takes_samples": True})).regions[0].wastewater.values


@pytest.mark.parametrize(
    ("header", "logarithm"), [("log10_concentration", np.log10), ("ln_concentration", np.log)]
)
def test_logarithms_of_samples_are_turned_back(header, logarithm):
    assert amounts_in(samples(header, logarithm([0.5, 300, 2000]))) == pytest.approx([0.5, 300, 2000])


def test_a_logarithm_of_no_stated_base_is_asked_about():
    with pytest.raises(InputError, match="which base"):
        amounts_in(samples("log_concentration", [2.1, 2.4, 2.2]))


def test_rows_of_units_and_totals_are_no_samples():
    rows = [["", "copies/L"], *samples("concentration", [100, 300, 200]).to_numpy(), ["Total", 600]]
    assert list(amounts_in(pd.DataFrame(rows, columns=["date", "concentration"]))) == [100, 300, 200]


def test_an_oversized_zip_is_refused_before_it_is_opened(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", "date,new_cases\n" + "2025-01-06,1\n" * 1000)
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_: pytest.fail("The member was opened."))
    with pytest.raises(InputError, match=r"big\.csv"):
        only_region(tmp_path / "big.zip")


@pytest.mark.parametrize(
    ("columns", "cases"),
    [
        ({"case_classification": [""] * 4}, 4),
        ({"role": ["Case", "Contact", "Contact", "Case"]}, 2),
        ({"deleted": ["no", "yes", "no", ""]}, 3),
        ({"PCR result": ["Positive", "Negative", "Not detected", "pending"]}, 2),
        ({"PCR result": ["Positive", "Negative", "", ""], "RDT result": ["Negative"] * 3 + [""]}, 2),
        ({"PCR result": ["Negative"] * 4, "classification": ["Probable"] * 3 + ["Discarded"]}, 3),
    ],
)
def test_flags_and_test_results_rule_people_out_unless_they_are_classified(columns, cases):
    assert only_region(people(**columns)).total("cases") == cases


def test_results_of_tests_are_no_regions():
    table = pd.concat(
        [
            daily_table(result=[name] * 3, n=counts)
            for name, counts in [("Detected", [4, 2, 3]), ("Not detected", [50, 70, 60])]
        ]
    )
    with pytest.raises(InputError, match='--keep "result=Detected"'):
        regions_of(table)
    assert only_region(table, keep={"result": "Detected"}, counts="new").total("cases") == 9


def test_thousands_are_not_taken_for_people():
    with pytest.raises(InputError, match="derived from counts"):
        only_region(daily_table(**{"cases (thousands)": [3.1, 2.9, 3.4]}))


def test_rows_outside_the_dates_asked_for_are_accounted_for():
    table = daily_table(new_cases=[5, 3, None, 4, 6, 2])
    (note,) = read(table, read_options({"until": "2021-03-04"})).notes
    assert note.endswith(
        "3 of 6. Left out: 2 outside the dates asked for; 1 with no count that could be used."
    )


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("cause", ["All causes", "COVID-19"]),
        ("data_source", ["laboratory", "clinician"]),
        ("group", ["All ages", "Children"]),
    ],
)
def test_kinds_of_row_are_asked_about_with_their_totals_and_not_taken_for_regions(header, labels):
    table = pd.concat(
        daily_table(state=["Ohio"] * 3, **{header: label}, new_deaths=counts)
        for label, counts in zip(labels, ([50, 70, 60], [4, 2, 3]), strict=True)
    )
    with pytest.raises(InputError, match=f"'{labels[0]}' 180, '{labels[1]}' 9.*--keep"):
        regions_of(table)
    assert only_region(table, keep={header: labels[1]}).total("deaths") == 9
    assert only_region(table, keep={header: labels}).total("deaths") == (180 if header == "group" else 189)


def test_rows_of_a_forecast_are_not_taken_for_counts():
    table = daily_table(type=["observed"] * 3 + ["forecast"], new_cases=[4, 2, 3, 50])
    with pytest.raises(InputError, match="'observed' 9, 'forecast' 50"):
        regions_of(table)
    assert only_region(table, keep={"type": "observed"}).total("cases") == 9
