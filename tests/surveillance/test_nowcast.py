"""Nowcasts of simulated triangles, whose delays and final counts are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount.data.cleaning.history import ReportingHistory
from undercount.surveillance.nowcast.nowcaster import Nowcaster, PastNowcast
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.nowcast.shares import estimate_completeness
from undercount.surveillance.weeks import LEVELS

START = 19_000


def history_of_matrix(published, dates, counts, lists_reports=False):
    """From counts of the shape (published, dates), with NaN where a date had none."""
    return ReportingHistory(published, dates, np.arange(counts.size), counts.T.flatten(), lists_reports)


def late_reports(histories, published_by=None):
    return {name: own.late_reports() for name, own in estimate_completeness(histories, published_by).items()}


def geometric(arriving, delays=60):
    return arriving * (1 - arriving) ** np.arange(delays)


def simulate(means, delay_pmf, seed=0, closed_weekday=None):
    """A daily triangle that ends on its last date, and the eventual counts."""
    days = len(means)
    reports = np.random.default_rng(seed).poisson(np.outer(means, delay_pmf))
    date, delay = np.indices(reports.shape)
    day = date + delay
    day += day % 7 == closed_weekday
    added = np.zeros((day.max() + 1, days))
    np.add.at(added, (day, date), reports)
    counts = np.where(np.tri(days) > 0, added.cumsum(axis=0)[:days], np.nan)
    dates = START + np.arange(days)
    return history_of_matrix(dates, dates, counts, lists_reports=True), reports.sum(axis=1)


def matrix(history):
    return history.on_grid(history.published, history.dates)


def with_counts(history, counts):
    return history_of_matrix(history.published, history.dates, counts, history.lists_reports)


def as_versions(history):
    version, date = np.nonzero(~np.isnan(matrix(history)))
    return pd.DataFrame(
        {
            "date": history.dates[date].astype("datetime64[D]"),
            "as_of": history.published[version].astype("datetime64[D]"),
            "new_cases": history.at(version, date),
        }
    )


def weekly_versions(shares, weeks=30):
    """Counts of 1,000 a week, of which `shares` show in the first versions."""
    dates = START + 7 * np.arange(weeks)
    delay = np.subtract.outer(np.arange(weeks), np.arange(weeks))
    counts = 1000 * np.append(shares, 1)[np.clip(delay, 0, len(shares))]
    return history_of_matrix(dates + 4, dates, np.where(delay < 0, np.nan, counts))


def latest_nowcast(history, **options):
    nowcaster = Nowcaster({"A": history}, NowcastOptions(**options), seed=1)
    return nowcaster.nowcast("A", nowcaster.completeness()["A"])


def test_the_shares_are_the_delays_cumulative_distribution():
    history, _ = simulate(2000 * 1.02 ** np.arange(100), geometric(0.2))
    shares = late_reports({"A": history})["A"].shares[::-1]
    assert shares[:15] == pytest.approx(geometric(0.2).cumsum()[:15], rel=0.02)


def test_a_day_without_reporting_is_allowed_for():
    history, _ = simulate(np.full(99, 2000), geometric(0.3), closed_weekday=98 % 7)
    shares = late_reports({"A": history})["A"].shares[::-1]
    assert shares[:3] == pytest.approx([0, 0.3, 0.51], abs=0.02)


def test_reports_later_than_any_seen_are_expected():
    history, _ = simulate(np.full(14, 5000), geometric(0.1))
    assert late_reports({"A": history})["A"].shares[0] == pytest.approx(1 - 0.9**14, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_few_stray_reports_of_old_dates_do_not_multiply_a_young_outbreak(seed):
    history, _ = simulate(np.append(np.zeros(50), np.full(20, 50)), geometric(0.4), seed)
    counts = matrix(history)
    rng = np.random.default_rng(seed)
    for date in rng.choice(35, 4, replace=False):
        counts[rng.integers(55, 70) :, date] += 1
    shares = late_reports({"A": with_counts(history, counts)})["A"].shares[::-1]
    assert shares[:3] == pytest.approx(geometric(0.4).cumsum()[:3], rel=0.15)


def test_a_small_region_borrows_and_a_large_one_keeps_its_own_delays():
    sizes_and_speeds = {"large": (5000, 0.4), "slow": (500, 0.15), "small": (0.1, 0.4)}
    histories = {
        name: simulate(np.full(80, size), geometric(speed))[0]
        for name, (size, speed) in sizes_and_speeds.items()
    }
    found = late_reports(histories)
    assert found["slow"].shares[-1] == pytest.approx(0.15, abs=0.02)
    assert found["small"].shares[-1] == pytest.approx(0.4, abs=0.08)


def test_nothing_published_later_is_used():
    history, _ = simulate(np.full(80, 100), geometric(0.2))
    cut = history_of_matrix(history.published[:50], history.dates[:50], matrix(history)[:50, :50], True)
    replayed, at_the_time = late_reports({"A": history}, START + 49)["A"], late_reports({"A": cut})["A"]
    assert np.array_equal(replayed.shares, at_the_time.shares)
    assert np.array_equal(replayed.log_sds, at_the_time.log_sds)


def test_counts_that_are_revised_down_are_nowcast_lower():
    nowcast = latest_nowcast(weekly_versions([1.25, 1.1]))
    assert nowcast.reported[-1] == 1250
    assert np.median(nowcast.draws[:, -1]) == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("versions", [slice(-3, -2), slice(-3, None)], ids=["reversed", "lasting"])
def test_one_restatement_of_all_dates_is_not_expected_again(versions):
    history = weekly_versions([0.8])
    counts = matrix(history)
    counts[versions] *= 1.5
    history = with_counts(history, counts)
    assert late_reports({"A": history})["A"].shares[-1] == pytest.approx(0.8, abs=0.1)


def test_erratic_reporting_widens_the_shares():
    steady = weekly_versions([0.6])
    counts = matrix(steady)
    np.fill_diagonal(counts, 600 * np.exp(0.3 * (-1) ** np.arange(30)))
    erratic = with_counts(steady, counts)
    assert late_reports({"A": steady})["A"].log_sds[-1] < 0.12
    assert late_reports({"A": erratic})["A"].log_sds[-1] == pytest.approx(0.3, abs=0.06)


def test_intervals_for_weekly_sums_cover_the_eventual_counts():
    hits, errors = [], []
    for seed in range(40):
        history, final = simulate(20 * 1.02 ** np.arange(70), geometric(0.2), seed)
        lower, median, upper = latest_nowcast(history, sum_days=7).quantiles((0.05, 0.5, 0.95))[-1]
        hits.append(lower <= final[-7:].sum() <= upper)
        errors.append(np.log(median / final[-7:].sum()))
    assert np.mean(hits) >= 0.85
    assert abs(np.mean(errors)) < 0.03
    assert np.std(errors) < 0.08


def test_a_zero_so_far_leans_on_the_days_before():
    history, _ = simulate(np.full(60, 20), np.append(0.02, 0.98 * geometric(0.4)))
    counts = matrix(history)
    counts[-1, -1] = 0
    history = with_counts(history, counts)
    lower, upper = latest_nowcast(history).quantiles((0.05, 0.95))[-1]
    assert 5 < lower < 20 < upper < 45


def test_max_delay_leaves_out_later_reports():
    history, _ = simulate(np.full(90, 3000), geometric(0.1))
    median = np.median(latest_nowcast(history, max_delay=10).draws[:, -4])
    assert median == pytest.approx(3000 * (1 - 0.9**11), rel=0.04)


def test_the_command_writes_the_last_29_days_and_backtest_scores_it():
    history, final = simulate(np.full(70, 300), geometric(0.3))
    table = undercount.nowcast(as_versions(history)).to_frame()
    assert list(table) == ["region", "series", "date", "reported", "median", "lower", "upper"]
    assert table["reported"].tolist()[-29:] == matrix(history)[-1, -29:].tolist()
    assert table["median"].to_numpy()[-29:] == pytest.approx(final[-29:], rel=0.15)
    scores = undercount.backtest(as_versions(history), nowcasts=True).to_frame().query("by == 'all'")
    relative = dict(zip(scores["model"], scores["relative_wis"], strict=True))
    assert relative["frozen"] == 1
    assert relative["undercount"] < 0.2


def test_bad_input_is_refused_with_the_remedy():
    versions = as_versions(weekly_versions([0.8]))
    with pytest.raises(undercount.InputError, match="multiple of 7"):
        undercount.nowcast(versions, sum_days=10)
    with pytest.raises(undercount.InputError, match="report_date or as_of"):
        undercount.nowcast(versions.drop_duplicates("date").drop(columns="as_of"))


def test_a_count_whose_share_is_one_but_uncertain_may_still_change():
    (found,) = estimate_completeness({"A": weekly_versions([0.8])}).values()
    log_sds = np.where(found.dates >= found.dates[-3], 0.05, 0.0)
    assert replace(found, shares=np.ones(log_sds.size), log_sds=log_sds).late_reports().dates.size == 3


def test_a_modest_region_that_is_slower_than_the_pool_is_seen_to_be_so():
    histories = {
        name: simulate(np.full(100, size), geometric(speed))[0]
        for name, size, speed in (("large", 5000, 0.3), ("slow", 30, 0.12))
    }
    assert late_reports(histories)["slow"].shares[-8] == pytest.approx(geometric(0.12)[:8].sum(), abs=0.12)


def test_a_past_nowcast_covers_the_counts_inside_its_interval():
    observed = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    past = PastNowcast("A", 0, np.arange(5), observed, np.tile(LEVELS, (5, 1)), observed, observed > 0)
    assert past.covers(0.9).tolist() == [False, True, True, True, False]
    assert past.covers(0.5).tolist() == [False, False, True, False, False]
