"""Rates, positivity and beds: levels that are never added up over time."""

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import only_region
from undercount import InputError
from undercount.days import iso

WEEKS = pd.date_range("2024-09-08", periods=24, freq="7D")
# A day, so 23% a week.
GROWTH = 0.03


def rising(start):
    noise = np.random.default_rng(1).normal(0, 0.04, WEEKS.size)
    return start * np.exp(GROWTH * 7 * np.arange(WEEKS.size) + noise)


@pytest.mark.parametrize(
    ("header", "start", "series", "scale"),
    [
        ("rate", 2, "rate", 1),
        ("ILI consultation rate", 2, "rate", 1),
        ("new_cases_per_1000", 0.02, "rate", 100),
        ("positivity", 0.003, "positivity", 1),
        ("test_positivity", 0.3, "positivity", 0.01),
        ("percent_positive", 0.3, "positivity", 0.01),
    ],
)
def test_a_level_alone_gives_its_true_growth_and_no_infections(header, start, series, scale):
    values = rising(start).round(4)
    table = pd.DataFrame({"date": WEEKS, header: values})
    numbers = undercount.estimate(table, disease="influenza").regions[0].numbers
    assert numbers["trend"]["verdict"] == "growing"
    assert numbers["trend"]["growth_rate"] == pytest.approx(GROWTH, abs=0.01)
    assert numbers["latest_week"][series]["reported"] == pytest.approx(values[-1] * scale)
    assert not numbers.get("cumulative_infections")
    assert undercount.brief(table, disease="influenza").regions[0].numbers["trend"] == numbers["trend"]


@pytest.mark.parametrize(
    "header", ["fatality_rate", "growth_rate", "vaccination_rate", "death_rate", "testing_rate"]
)
def test_a_rate_of_something_else_is_not_one_of_illness(header):
    with pytest.raises(InputError, match="no counts"):
        only_region(pd.DataFrame({"date": WEEKS, header: rising(0.1)}))


def test_two_rates_are_asked_about():
    table = pd.DataFrame({"date": WEEKS, "case_rate": rising(2), "admission_rate": rising(0.1)})
    with pytest.raises(InputError, match='--column "rate=case_rate"'):
        only_region(table)
    assert only_region(table, column={"rate": "admission_rate"}).series["rate"].count == pytest.approx(
        rising(0.1)
    )


@pytest.mark.parametrize("command", [undercount.estimate, undercount.forecast, undercount.brief])
def test_levels_beside_counts_are_read_and_change_no_answer(command):
    counts = pd.DataFrame({"date": WEEKS, "new_admissions": rising(20).round()})
    both = counts.assign(in_hospital=90, in_icu=np.arange(24) % 5, positivity=rising(0.003)[::-1])
    both.loc[24, ["date", "in_hospital"]] = [WEEKS[-1] + pd.Timedelta(days=7), 95]
    assert only_region(both, shows_levels=True).series.keys() == {
        "admissions",
        "in_hospital",
        "in_icu",
        "positivity",
    }
    pd.testing.assert_frame_equal(*(command(each, disease="influenza").to_frame() for each in (counts, both)))


def test_the_rates_of_erviss_by_syndrome_and_age():
    rows = [
        {
            "countryname": "Austria",
            "yearweek": f"2024-W{week}",
            "indicator": f"{name}consultationrate",
            "age": age,
            "value": value + week,
        }
        for week in range(40, 50)
        for name, age, value in [
            ("ILI", "total", 0.5),
            ("ILI", "0-4", 9.1),
            ("ILI", "5-14", 7.3),
            ("ARI", "total", 900.2),
        ]
    ]
    counts = only_region(pd.DataFrame(rows).assign(survtype="primary care syndromic"), disease="ili")
    assert list(counts.series["rate"].count) == [week + 0.5 for week in range(40, 50)]


def test_the_ukhsas_rate_is_read_without_its_incomplete_weeks(real_data):
    table = pd.read_csv(real_data / "published" / "ukhsa_influenza_admission_rate.csv")
    table.loc[table.index[-2:], "in_reporting_delay_period"] = True
    counts = only_region(table)
    assert list(counts.series["rate"].count) == list(table["metric_value"][:-2])
    # Its weeks are dated by their Mondays.
    assert pd.Timestamp(iso(counts.last_day)) == pd.Timestamp(table["date"].iloc[-3]) + pd.Timedelta(days=6)


def test_influenza_like_illness_can_be_chosen_for_a_forecast():
    table = pd.DataFrame({"date": WEEKS, "percent_visits_ili": rising(0.05), "percent_visits_rsv": 0.2})
    forecast = undercount.forecast(table, disease="ili").to_frame()
    assert forecast["value"].median() > 0.05
    assert set(
        undercount.brief(pd.DataFrame({"date": WEEKS, "rate": rising(2)}), disease="ili").to_frame()[
            "disease"
        ]
    ) == {"ili"}


def test_one_submission_has_influenza_like_illness_where_a_place_has_no_influenza(real_data):
    weeks = pd.date_range("2025-10-04", periods=12, freq="7D")
    rows = [("nyc", "ILI", 8), ("denver", "Flu", 1), ("denver", "ILI", 30)]
    table = pd.concat(
        pd.DataFrame(
            {
                "date": weeks,
                "location": place,
                "target": f"{name} ED visits pct",
                "observation": level + np.arange(12) % 3 / 20,
            }
        )
        for place, name, level in rows
    )
    result = undercount.forecast(
        table, disease="influenza", tasks=real_data / "hubs" / "tasks" / "flu_metrocast.json"
    )
    latest = {each.region: each.numbers["latest_week"]["visit_share"]["reported"] for each in result.regions}
    assert latest == pytest.approx({"nyc": 0.081, "denver": 0.011})
    assert "'ILI ED visits pct' is all influenza-like illness" in " ".join(result.warnings)
