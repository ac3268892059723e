"""The seasonal member, visit shares, and that nothing from after a forecast's date reaches it."""

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import regions_of
from undercount.data.options import ReadOptions
from undercount.data.reader import read
from undercount.days import day_of
from undercount.model.disease import load_disease
from undercount.surveillance.forecast.ensemble import MEMBERS, TrainingSize
from undercount.surveillance.forecast.members import as_weekly_counts, seasonal_member
from undercount.surveillance.forecast.seasonal import build_panel
from undercount.surveillance.preparation import History, Preparation
from undercount.surveillance.weeks import MEDIAN, week_ends

SATURDAYS = pd.date_range("2016-07-02", "2025-03-01", freq="7D")
PEAK = pd.Timestamp("2025-01-11")


def seasons(regions=4, seed=0):
    """Admissions that peak in the second week of each January, and the visit shares that go with them."""
    rng = np.random.default_rng(seed)
    weeks_from_peak = ((SATURDAYS - PEAK).days / 7 + 26) % (365.25 / 7) - 26
    tables = []
    for region in range(regions):
        height = rng.lognormal(0, 0.2, 10)[(SATURDAYS - SATURDAYS[0]).days // 365]
        mean = 10 + 1000 * height * np.exp(-np.abs(weeks_from_peak) / 3)
        columns = {"new_admissions": rng.poisson(mean), "visit_share": rng.poisson(mean * 5) / 100_000}
        tables.append(pd.DataFrame({"region": f"r{region}", "date": SATURDAYS, **columns}))
    return pd.concat(tables, ignore_index=True)


def median(result, target, horizon):
    rows = result.to_frame().query("target == @target and horizon == @horizon and location == 'r0'")
    return rows["value"].iloc[MEDIAN]


@pytest.fixture(scope="module")
def table():
    return seasons()


def test_the_seasonal_member_knows_that_a_wave_turns(table):
    regions = list(map(as_weekly_counts, regions_of(table, until=PEAK).values()))
    found = seasonal_member(regions, [], week_ends(day_of(PEAK.date()), 3))
    truth = table[table["date"] > PEAK].groupby("region").head(3)
    for region, rows in truth.groupby("region"):
        assert found[region, "admissions"][:, MEDIAN] == pytest.approx(rows["new_admissions"], rel=0.25)
        assert (np.diff(found[region, "admissions"]) >= 0).all()


def test_a_history_improves_a_forecast_at_the_peak_and_shares_are_forecast_too(table):
    is_recent = table["date"] > "2024-09-01"
    options = {"until": PEAK, "disease": "influenza", "weeks": 3}
    without, with_history = (
        undercount.forecast(table[is_recent], history=history, **options)
        for history in (None, table[~is_recent])
    )
    truth = table.set_index(["region", "date"]).loc["r0", PEAK + pd.Timedelta(days=21)]
    for target, column in (("wk inc hosp", "new_admissions"), ("wk inc prop visits", "visit_share")):
        errors = [abs(np.log(median(each, target, 2) / truth[column])) for each in (without, with_history)]
        assert errors[1] < 0.8 * errors[0]
    assert 0.01 < median(with_history, "wk inc prop visits", 0) < 0.1


def test_a_history_of_another_measure_is_kept_apart_from_the_regions_own(table):
    own = list(regions_of(table[table["date"] > "2023"]).values())
    for factor, is_joined in ((1, True), (3, False)):
        earlier = table[table["date"] < "2024"][["region", "date", "new_admissions"]]
        earlier = list(regions_of(earlier.assign(new_admissions=earlier["new_admissions"] * factor)).values())
        panel = build_panel(own, earlier, day_of(PEAK.date()))
        assert (len(panel.rows) == panel.own_rows) == is_joined
        assert (~np.isnan(panel.levels[0, 0])) == is_joined


def test_a_member_gets_no_weight_that_its_data_have_not_earned():
    def weights(regions, weeks, earlier=0):
        beyond = regions * max(weeks + earlier - 60, 0)
        prior, _ = TrainingSize(False, np.full(regions, weeks), beyond, beyond).prior_weights()
        return dict(zip(MEMBERS, prior, strict=True))

    assert weights(1, 10)["joint"] > 0.95
    assert weights(50, 3)["seasonal"] == 0
    assert weights(50, 3)["joint"] > 0.8
    assert weights(50, 3, earlier=150)["seasonal"] > 0.6


@pytest.mark.parametrize(("lag", "days_behind"), [(4, 0), (5, 0), (8, 7)])
def test_a_replay_waits_a_day_or_two_for_a_late_week_but_no_longer(table, lag, days_behind):
    rows = table[(table["region"] == "r0") & table["date"].between("2024-11-01", PEAK)][
        ["date", "new_admissions"]
    ]
    rows = rows.assign(as_of=rows["date"] + pd.to_timedelta(np.where(rows["date"] == PEAK, lag, 4), "D"))
    revised = rows.assign(as_of=rows["as_of"] + pd.Timedelta(days=7))
    records = read(pd.concat([rows, revised]), ReadOptions()).records
    history = History(records, Preparation(records, load_disease("influenza")))
    (counts,) = history.known_on(records, day_of(PEAK.date()))
    assert counts.last_day == day_of(PEAK.date()) - days_behind


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_nothing_after_the_date_reaches_a_forecast_through_history_versions_or_visits(table, command):
    table = table[table["region"].isin(["r0", "r1"]) & (table["date"] > "2022")]
    deadline = PEAK + pd.Timedelta(days=4)
    recent = table[table["date"] > "2024-09-01"]
    versions = pd.concat(
        recent[recent["date"] <= last][["region", "date", "new_admissions"]].assign(
            as_of=last + pd.Timedelta(days=4),
            new_admissions=lambda rows, last=last: (
                rows["new_admissions"] * np.where(rows["date"] == last, 0.9, 1)
            ).round(),
        )
        for last in SATURDAYS[SATURDAYS > "2024-11-01"]
    )
    files = {
        "versions": (versions, "new_admissions", versions["as_of"] > deadline),
        "visits": (recent[["region", "date", "visit_share"]], "visit_share", recent["date"] > PEAK),
        "history": (
            table[["region", "date"]].assign(new_cases=table["new_admissions"] * 7),
            "new_cases",
            table["date"] > PEAK,
        ),
    }

    def forecasts(factor):
        counts, visits, history = (
            rows.assign(**{column: rows[column] * np.where(is_later, factor, 1)})
            for rows, column, is_later in files.values()
        )
        options = {"history": history, "disease": "influenza", "weeks": 2}
        if command == "forecast":
            return undercount.forecast([counts, visits], as_of=deadline, **options).to_frame()["value"]
        reference = PEAK + pd.Timedelta(days=7)
        scores = undercount.backtest([counts, visits], first=reference, last=reference, **options)
        return scores.to_frame("task_scores")["median"]

    assert forecasts(1).equals(forecasts(3))
