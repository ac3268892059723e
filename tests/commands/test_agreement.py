"""Every command that speaks of the present gives the same Rt, verdict and latest week."""

from dataclasses import replace
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import daily_table
from undercount.report.trend import forecast_against_trend
from undercount.surveillance.forecast.result import Forecast
from undercount.surveillance.joint.growth import Trend
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.weeks import LEVELS

SHARED = ("trend", "rt", "latest_week")


def noisy(means, seed=0):
    return np.random.default_rng(seed).negative_binomial(40, 40 / (40 + np.asarray(means))).astype(float)


def growing(days=84, rate=0.03, first=40):
    return first * np.exp(rate * np.arange(days))


def clean():
    return daily_table(new_cases=noisy(growing()), new_deaths=noisy(growing() / 50, 1))


def changed(column, rows, change):
    table = clean()
    table.loc[rows, column] = change(table.loc[rows, column])
    return table


def weekly(regions=1, weeks=14, rate=0.2):
    dates = pd.date_range("2024-09-07", periods=weeks, freq="7D")
    means = growing(weeks, rate, 60)
    return pd.concat(
        [
            pd.DataFrame({"region": f"r{n}", "date": dates, "new_admissions": noisy(means, n)})
            for n in range(regions)
        ],
        ignore_index=True,
    )


def weekend_zeros():
    table = clean()[["date", "new_cases"]]
    totals = table["new_cases"].cumsum().where(table["date"].dt.day_of_week < 5).ffill()
    return table.assign(new_cases=totals.diff().fillna(totals))


def misreported_week():
    table = weekly(12)
    table.loc[13, "new_admissions"] *= 5
    return table


def late(column, step, regions=("A",)):
    """Counts that take four steps to arrive, by date of report or as versions."""
    tables = []
    for seed, region in enumerate(regions):
        size = 70 if step == 1 else 24
        counts = noisy(growing(size, 0.03 if step == 1 else 0.12), seed).astype(int)
        cells = np.random.default_rng(seed).multinomial(counts, [0.2, 0.4, 0.3, 0.1])
        date, delay = np.nonzero(np.add.outer(np.arange(size), np.arange(4)) < size)
        values = cells if column == "report_date" else cells.cumsum(axis=1)
        start = pd.Timestamp("2024-06-01")
        days = {"date": date, column: date + delay}
        dates = {name: start + pd.to_timedelta(step * each, "D") for name, each in days.items()}
        tables.append(pd.DataFrame({"region": region, **dates, "new_cases": values[date, delay]}))
    return pd.concat(tables, ignore_index=True)


def line_list():
    table = late("report_date", 1)
    people = table.loc[table.index.repeat(table["new_cases"] // 8), ["date", "report_date"]]
    return people.rename(columns={"date": "onset_date"}).assign(case_id=range(len(people)))


def hidden():
    counts = noisy(growing(20, 0.15, 2))
    shown = [f"{count:.0f}" if count >= 5 or count == 0 else "<5" for count in counts]
    return weekly(weeks=20).assign(new_admissions=shown)


def running_totals():
    return daily_table(cumulative_cases=noisy(growing()).cumsum())


# Each kind of input, as a function that makes it and the options that it needs.
KINDS = {
    "clean": (clean, {"population": 500_000}),
    "weekly": (weekly, {"disease": "influenza"}),
    "weekdays only": (lambda: running_totals().query("date.dt.day_of_week < 5"), {}),
    "weekend zeros": (weekend_zeros, {}),
    "a gap": (lambda: changed("new_cases", slice(40, 60), lambda cases: np.nan), {}),
    "a spike and its reversal": (
        lambda: changed("new_cases", [50, 51], lambda cases: cases + np.array([4000, -4000])),
        {},
    ),
    "an old backlog": (lambda: changed("new_deaths", [70], lambda deaths: deaths + 139), {}),
    "a backlog on the last day": (lambda: changed("new_cases", [83], lambda cases: cases + 5000), {}),
    "a misreported week": (misreported_week, {"disease": "influenza"}),
    "a silent region": (
        lambda: pd.concat(
            [clean().assign(region="A"), clean().assign(region="B", new_cases=0, new_deaths=0)]
        ),
        {},
    ),
    "fading out": (lambda: daily_table(new_cases=noisy(growing(rate=-0.09, first=300))), {}),
    "a trickle": (lambda: daily_table(new_cases=noisy(np.full(84, 1.5))), {}),
    "a small facility": (lambda: daily_table(new_cases=np.resize([8, 10, 9], 55)), {"population": 500}),
    "seven-day sums": (
        lambda: daily_table(admissions_7_day_sum=np.convolve(noisy(growing()), np.ones(7), "valid")),
        {},
    ),
    "visit shares": (lambda: weekly().assign(visit_share=growing(14, 0.2, 0.002)), {"disease": "influenza"}),
    "hidden counts": (hidden, {"disease": "influenza"}),
    "imported cases": (
        lambda: daily_table(local_cases=noisy(growing() / 4), imported_cases=noisy(growing(), 1)),
        {},
    ),
    "specimen dates": (lambda: clean().rename(columns={"date": "specimen_date"}), {}),
    "pooled, with a total": (
        lambda: pd.concat(
            clean().assign(region=name, new_cases=noisy(growing(), ord(name))) for name in "ABCDE"
        ),
        {"total": "All"},
    ),
    "unpooled, with other priors": (lambda: weekly(6), {"pooling": False, "growth_sd": 0.3, "dispersion": 5}),
    "a triangle": (lambda: late("report_date", 1), {}),
    "a triangle as of a day": (lambda: late("report_date", 1), {"as_of": "2024-07-25"}),
    "versions": (lambda: late("as_of", 7, "ABCDE"), {"disease": "influenza"}),
    "a line list": (line_list, {"disease": "ebola"}),
}
WITH_REPORTS = ("a triangle", "a triangle as of a day", "versions", "a line list")


def run_all(data, folder, *, has_reports, **options):
    commands = ["estimate", "forecast", "brief", *(["nowcast"] if has_reports else [])]
    results = {name: getattr(undercount, name)(data, **options) for name in commands}
    return results | {"monitor": undercount.monitor(data, state=folder, **options)}


def assert_agreement(results):
    """Returns what they agree on, by region."""
    found = {
        name: {each.region: {key: each.numbers.get(key) for key in SHARED} for each in result.regions}
        for name, result in results.items()
    }
    for name, own in found.items():
        assert own == found["estimate"], name
    # The keys of earlier releases, and the headlines, say the same.
    for name in ("forecast", "brief", "monitor"):
        for answer in (each for each in results[name].regions if each.status == "ok"):
            numbers, verdict = answer.numbers, answer.numbers["trend"]["verdict"]
            assert f" {verdict} " in answer.headline
            for series, week in numbers["latest_week"].items():
                if name == "forecast":
                    assert numbers[series]["latest_week"] == week["median"]
                if name == "brief" and numbers["latest"]["series"] == series:
                    assert numbers["latest"]["median"] == week["median"]
    return found["estimate"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_commands_agree(kind, tmp_path):
    make, options = KINDS[kind]
    results = run_all(make(), tmp_path, has_reports=kind in WITH_REPORTS, **options)
    first = next(iter(assert_agreement(results).values()))
    assert first["rt"]["lower"] < first["rt"]["median"] < first["rt"]["upper"]
    assert first["latest_week"]
    if kind == "imported cases":
        assert first["rt"]["upper"] < 0.5
        assert all("local transmission" in " ".join(each.regions[0].assumptions) for each in results.values())


@pytest.mark.parametrize(
    ("kind", "words"), [("a misreported week", "misreported"), ("a backlog on the last day", "backlog")]
)
def test_a_suspect_value_gets_one_warning_everywhere_and_does_not_move_the_trend(kind, words, tmp_path):
    make, options = KINDS[kind]
    results = run_all(make(), tmp_path, has_reports=False, **options)
    for name, result in results.items():
        answer = next(each for each in result.regions if each.region in ("r0", "data"))
        assert sum(words in text for text in answer.warnings) == 1, name
    truth = 0.2 / 7 if kind == "a misreported week" else 0.03
    assert results["estimate"].regions[0].numbers["trend"]["growth_rate"] == pytest.approx(truth, abs=0.012)
    as_given = undercount.estimate(make(), repairs="none", **options).regions[0]
    assert not any(words in text for text in as_given.warnings)


def test_a_jump_from_nothing_is_an_outbreak_and_no_backlog():
    answer = undercount.estimate(daily_table(new_cases=[0] * 28 + [1, 0, 40, 90])).regions[0]
    assert not any("backlog" in text for text in answer.warnings)
    assert answer.numbers["trend"]["verdict"] == "growing"


def test_the_latest_week_is_the_last_sum_of_the_nowcast():
    numbers = undercount.nowcast(late("report_date", 1), sum_days=7).regions[0].numbers
    assert numbers["latest_week"]["cases"] == numbers["cases"]
    assert numbers["cases"]["median"] > 1.1 * numbers["cases"]["reported"]


def test_incomplete_days_get_one_warning_whose_remedy_ends_it():
    table = daily_table(new_cases=[100] * 20 + [60, 30, 8]).rename(columns={"date": "specimen_date"})
    (left_out,), (taken,) = (
        [text for text in run(table).warnings if "incomplete" in text]
        for run in (undercount.estimate, undercount.check)
    )
    until = taken.removesuffix(".").split("--until ")[1]
    assert f"from {pd.Timestamp(until) + pd.Timedelta(days=1):%Y-%m-%d} on" in left_out
    assert not undercount.check(table, until=until).warnings
    assert not undercount.check(table.rename(columns={"specimen_date": "report_date"})).warnings


def test_a_fit_that_does_not_converge_gives_no_verdict_in_any_command(tmp_path, monkeypatch):
    fit = JointModel.fit
    monkeypatch.setattr(
        JointModel, "fit", lambda *given, **more: replace(fit(*given, **more), converged=False)
    )
    results = run_all(late("report_date", 1), tmp_path, has_reports=True)
    for name, result in results.items():
        (answer,) = result.regions
        assert answer.numbers["trend"] == {"verdict": "unclear", "reason": ANY}, name
        assert "did not converge" in answer.numbers["trend"]["reason"]
        assert "rt" not in answer.numbers
        assert answer.status == ("failed" if name in ("estimate", "brief") else "ok")


def test_new_yorks_mpox_has_one_latest_week(real_data, tmp_path):
    data = real_data / "nowcast/mpox_nyc_linelist.csv"
    (found,) = assert_agreement(
        run_all(data, tmp_path, has_reports=True, disease="mpox", as_of="2022-08-10")
    ).values()
    assert found["latest_week"]["cases"]["median"] > found["latest_week"]["cases"]["reported"]


def test_influenza_just_past_its_peak_is_not_announced_as_a_new_rise(real_data, tmp_path):
    data = real_data / "hubs/flu/versions.parquet"
    answers = undercount.monitor(data, disease="influenza", as_of="2025-01-15", state=tmp_path).regions
    declining = [each for each in answers if "declining" in each.numbers["trend"]["verdict"]]
    assert len(declining) > 30
    assert not any(each.numbers["new_rises"] or "RISE" in each.headline for each in declining)


@pytest.mark.parametrize("growing", [0.02, 0.2, 0.5, 0.8, 0.98])
@pytest.mark.parametrize("higher", [0.2, 0.8])
@pytest.mark.parametrize("medians", [(20, 30), (30, 20)])
def test_a_forecast_that_points_away_from_the_verdict_gets_the_true_reason(growing, higher, medians):
    quantiles = np.outer(medians, np.ones(len(LEVELS)))
    forecast = Forecast(ends=np.array([7, 14]), quantiles=quantiles, paths=quantiles, method=None)
    sentence = forecast_against_trend(Trend(0, np.zeros(3), growing), forecast, higher, "cases")
    reasons = [each for each in ("lie above", "lie below", "to stop growing", "to rise") if each in sentence]
    if growing > 0.75 and higher < 0.5:
        assert reasons == ["lie above" if medians[1] > medians[0] else "to stop growing"]
    elif growing < 0.25 and higher > 0.5:
        assert reasons == ["to rise" if medians[1] > medians[0] else "lie below"]
    else:
        assert not sentence


def test_ugandas_ebola_forecast_says_how_it_fits_with_the_verdict(real_data):
    (answer,) = undercount.forecast(real_data / "outbreaks/ebola_uganda_2022.csv", disease="ebola").regions
    assert "growing" in answer.numbers["trend"]["verdict"]
    assert answer.numbers["cases"]["probability_rising"] < 0.5
    assert "the latest week's cases lie above it" in answer.headline
