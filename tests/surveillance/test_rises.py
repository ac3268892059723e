"""The alert `rise`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from benchmarks import rises as benchmark
from benchmarks.rises_data import influenza_season, rising, simulated, steady_year, watched
from tests.support import daily_table
from undercount.data.counts import Series
from undercount.surveillance.alerts.rises import trend

START = pd.Timestamp("2021-03-06")


def weekly_series(counts):
    starts = 7 * np.arange(len(counts))
    return Series(starts, starts + 6, np.array(counts, dtype=float))


def alert_weeks(counts):
    return [day // 7 for day in benchmark.our_alerts(watched(weekly_series(counts), 0))]


def wave(flat, growing, rate=0.35, level=400):
    """Weekly means that are steady and then grow."""
    return level * np.exp(rate * np.maximum(np.arange(flat + growing) + 1 - flat, 0))


def weekly_table(means, seed=0):
    dates = pd.date_range(START, periods=len(means), freq="7D")
    return pd.DataFrame({"date": dates, "new_cases": np.random.default_rng(seed).poisson(means)})


def late_table(means, shares, form="report_date", days=7):
    """Counts of which these shares arrive after 0, 1, 2 and more steps, as they stood on the last date."""
    rng = np.random.default_rng(0)
    cells = rng.multinomial(rng.poisson(means), shares)
    date, delay = np.nonzero(np.add.outer(np.arange(len(means)), np.arange(len(shares))) < len(means))
    counts = cells if form == "report_date" else cells.cumsum(axis=1)
    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(days * date, "D"),
            form: START + pd.to_timedelta(days * (date + delay), "D"),
            "new_cases": counts[date, delay],
        }
    )


def week(number):
    return START + pd.Timedelta(weeks=number)


def rises_of(result):
    return result.to_frame().query("kind == 'rise'").reset_index(drop=True)


def stored(folder):
    (path,) = folder.glob("*.json")
    return json.loads(path.read_bytes())


@pytest.mark.parametrize("level", [10, 400, 100_000])
def test_each_wave_raises_one_alert_on_its_way_up(level):
    up = wave(12, 8, level=level)
    means = np.tile(np.concatenate([up, up[:11:-1]]), 2)
    first, second = alert_weeks(np.random.default_rng(0).poisson(means))
    assert 12 <= first <= 16
    assert 12 <= second - 28 <= 16


def test_a_surge_after_long_and_slow_growth_is_a_new_episode():
    rates = np.repeat([0, 0.3, 0.02, 0.3], [10, 4, 20, 4])
    first, second = alert_weeks(5000 * np.exp(np.cumsum(rates)))
    assert 10 <= first < 14
    assert second >= 34


@pytest.mark.parametrize("rate", [0.02, 0.03, 0.05])
def test_a_wave_straight_after_a_decline_raises_one_alert(rate):
    counts = np.random.default_rng(0).negative_binomial(
        100, 100 / (100 + 500 * np.exp(rate * np.abs(np.arange(-70, 60))))
    )
    days = np.arange(counts.size)
    assert len(benchmark.our_alerts(watched(Series(days, days, counts.astype(float)), 0))) == 1


@pytest.mark.parametrize("factor", [0, 0.3, 2, 10, 100])
@pytest.mark.parametrize("level", [20, 5000])
def test_one_odd_week_is_no_rise(level, factor):
    counts = np.full(24, float(level))
    counts[12] *= factor
    assert alert_weeks(counts) == []


def test_the_interval_of_the_growth_rate_covers_the_truth():
    rng, means = np.random.default_rng(0), 20 * np.exp(0.15 * np.arange(26))
    errors = []
    for _ in range(300):
        series = weekly_series(rng.negative_binomial(25, 25 / (25 + means)))
        found = trend(watched(series, series.end[-1]).looks[0].weeks, 8)
        errors.append((found.rate - 0.15) / found.standard_error)
    assert abs(np.mean(errors)) < 0.2
    assert 0.92 < np.mean(np.abs(errors) < 1.96) < 0.99


@pytest.mark.parametrize(("days_per_count", "years"), [(1, 2), (7, 8)])
def test_steady_counts_raise_under_one_alert_a_year(days_per_count, years):
    series = [
        simulated(steady_year(mean), size, seed, days_per_count)
        for mean, size in benchmark.STEADY
        for seed in range(years)
    ]
    assert sum(len(benchmark.our_alerts(each)) for each in series) < len(series)


@pytest.mark.parametrize("days_per_count", [1, 7])
def test_a_rise_of_30_percent_in_transmission_is_caught(days_per_count):
    means = rising(300)
    assert (
        sum(bool(benchmark.our_alerts(simulated(means, 30, seed, days_per_count))) for seed in range(30))
        >= 27
    )


def test_a_real_influenza_season_is_flagged_early_and_its_spring_is_quiet(real_data):
    states = influenza_season(2023)
    early, in_spring = benchmark.season_scores(states, list(map(benchmark.our_alerts, states))).split("%; ")
    assert float(early) >= 90
    assert float(in_spring) <= 0.3


@pytest.mark.parametrize("form", ["report_date", "as_of"])
def test_late_reports_do_not_hide_a_rise(form, tmp_path):
    table = late_table(wave(14, 3), [0.45, 0.25, 0.2, 0.1], form)
    by_date = table.groupby("date", as_index=False)["new_cases"]
    as_it_stands = by_date.sum() if form == "report_date" else by_date.last()
    assert rises_of(undercount.monitor(as_it_stands, state=tmp_path / "plain")).empty
    (observed,) = rises_of(undercount.monitor(table, state=tmp_path / "corrected"))["observed"]
    assert observed == pytest.approx(wave(14, 3)[-1], rel=0.15)


def test_vintages_and_a_stated_delay_uncover_a_rise_too(tmp_path):
    versions = late_table(wave(14, 3), [0.45, 0.25, 0.2, 0.1], "as_of")
    table = versions.groupby("date", as_index=False)["new_cases"].last()
    for name, value in {"vintages": versions, "reporting_delay": 6}.items():
        assert len(rises_of(undercount.monitor(table, state=tmp_path / name, **{name: value}))) == 1


@pytest.mark.parametrize(("days", "shares", "steps"), [(7, [0.45, 0.25, 0.2, 0.1], 24), (1, [0.1] * 10, 60)])
def test_late_reports_do_not_fake_a_rise(days, shares, steps, tmp_path):
    table = late_table(np.full(steps, 400), shares, days=days)
    first = table["date"].unique()[-15]
    assert rises_of(undercount.monitor(table, state=tmp_path, replay_from=first)).empty


def test_a_backlog_that_is_reported_at_once_does_not_fake_a_rise(tmp_path):
    table = late_table(np.full(22, 400), [0.8, 0.2])
    table.loc[table["report_date"].between(week(14), week(16)), "report_date"] = week(17)
    table = table.groupby(["date", "report_date"], as_index=False).sum()
    assert rises_of(undercount.monitor(table, state=tmp_path, replay_from=week(12))).empty


def test_a_last_week_that_is_silently_incomplete_only_delays_the_one_alert(tmp_path):
    table = weekly_table(wave(12, 7))
    for length in range(12, 20):
        today = table[:length].copy()
        today.loc[length - 1, "new_cases"] //= 4
        result = undercount.monitor(today, state=tmp_path)
    (date,) = rises_of(result)["date"]
    assert date <= week(15)
    assert result.regions[0].numbers["rising_since"] == date.date()


@pytest.mark.parametrize("form", ["report_date", "as_of", None])
def test_weekly_runs_skipped_weeks_and_a_replay_raise_the_same_rises(form, tmp_path):
    means = np.concatenate([wave(12, 4), wave(12, 4)[:9:-1]])
    table = late_table(means, [0.6, 0.3, 0.1], form) if form else weekly_table(means)
    cut = "as_of" if form else "until"
    for name, numbers in {"weekly": range(11, 22), "skipping": [11, 16, 16, 21]}.items():
        for number in numbers:
            undercount.monitor(table, state=tmp_path / name, **{cut: week(number)})
    undercount.monitor(table, state=tmp_path / "replay", replay_from=week(11))
    weekly, skipping, replay = (stored(tmp_path / name)["rises"] for name in ("weekly", "skipping", "replay"))
    assert weekly == skipping == replay
    assert [rise["ended"] is not None for rise in replay] == [True]


def test_a_rise_exits_4_once_and_only_for_exit_on_alert(cli, tmp_path):
    daily_table(new_cases=np.round(200 * np.exp(0.03 * np.arange(50)))).to_csv(
        tmp_path / "x.csv", index=False
    )
    words = ["monitor", tmp_path / "x.csv", "--state"]
    assert cli(*words, tmp_path / "a", "--exit-on-anomaly").code == 0
    assert cli(*words, tmp_path / "b", "--exit-on-alert", "--out", tmp_path / "out").code == 4
    assert cli(*words, tmp_path / "b", "--exit-on-alert").code == 0
    (alert,) = pd.read_csv(tmp_path / "out/alerts.csv").itertuples()
    assert alert.kind == "rise"
    assert alert.observed > alert.threshold
    assert "grew by 23%" in alert.note
    assert "When the counts were rising" in (tmp_path / "out/report.html").read_text()


def test_exit_on_alert_counts_a_rare_day_too(cli, tmp_path):
    daily_table(new_cases=[200] * 49 + [300]).to_csv(tmp_path / "x.csv", index=False)
    for flag, code in {"--exit-on-anomaly": 0, "--exit-on-alert": 4}.items():
        assert cli("monitor", tmp_path / "x.csv", "--state", tmp_path / flag[2:], flag).code == code


def test_a_rise_stays_new_until_it_is_delivered(tmp_path):
    def fail(_):
        raise KeyboardInterrupt

    table = weekly_table(wave(12, 4))
    with pytest.raises(KeyboardInterrupt):
        undercount.monitor(table, state=tmp_path, deliver=fail)
    assert "new RISE" in undercount.monitor(table, state=tmp_path).regions[0].headline
    assert undercount.monitor(table, state=tmp_path).regions[0].numbers["new_rises"] == []


def test_a_model_raises_the_same_rise(tmp_path):
    table = daily_table(new_cases=np.random.default_rng(0).poisson(50 * np.exp(0.05 * np.arange(35))))
    options = {"model": "sir", "population": 1e8, "starts": 2, "chains": 2, "iterations": 40}
    by_model = rises_of(undercount.monitor(table, state=tmp_path / "model", **options))
    assert len(by_model) == 1
    assert by_model.equals(rises_of(undercount.monitor(table, state=tmp_path / "joint")))


def test_a_folder_of_format_1_goes_on_to_raise_a_rise(tmp_path):
    shutil.copytree(Path(__file__).parent / "state_format_1", tmp_path / "s")
    means = 200 * np.exp(0.1 * np.maximum(np.arange(64) - 48, 0))
    table = daily_table(new_cases=np.random.default_rng(1).poisson(means))
    assert len(rises_of(undercount.monitor(table, state=tmp_path / "s"))) == 1


def test_growth_that_is_past_at_the_first_run_is_no_alert_until_it_resumes(tmp_path):
    means = [*wave(12, 6), 1900, 2300, 3500, 5500]
    table = weekly_table(means)
    for weeks in (19, 19):
        (answer,) = undercount.monitor(table[:weeks], state=tmp_path, disease="influenza").regions
        assert "growing" not in answer.numbers["trend"]["verdict"]
        assert (answer.numbers["new_alerts"], answer.numbers["rising_since"]) == (0, None)
        assert "was past when monitoring began" in answer.headline
    (answer,) = undercount.monitor(table, state=tmp_path, disease="influenza").regions
    assert answer.numbers["new_rises"] == [week(21).date()]


def test_a_rise_that_a_replay_finds_after_its_peak_is_not_called_new(tmp_path):
    table = weekly_table([*wave(12, 6), 1900])
    (answer,) = undercount.monitor(table, state=tmp_path, disease="influenza", replay_from=week(10)).regions
    assert len(answer.numbers["new_rises"]) == 1
    assert "An earlier RISE" in answer.headline
    assert "A rise is about the counts of past weeks" in answer.headline
