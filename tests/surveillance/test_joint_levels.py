"""Wastewater and visit shares: series that follow infections on a scale of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from benchmarks import simulated_sewage, wastewater
from examples.outbreak import gamma_days, sewage
from tests.support import central_difference, quantity, total
from undercount.data.options import ReadOptions
from undercount.data.reader import read
from undercount.model.disease import load_disease
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.levels import log_error_terms
from undercount.surveillance.joint.settings import JointSettings

DAYS = 260


@pytest.fixture(scope="module")
def epidemic():
    return simulated_sewage.waves(3, DAYS)


@pytest.fixture(scope="module")
def samples(epidemic):
    return sewage(epidemic, np.random.default_rng(0))


@pytest.fixture(scope="module")
def visits(epidemic):
    daily = np.convolve(epidemic.truth["infections"], gamma_days(9, 5))[:DAYS]
    shares = pd.Series(0.05 * daily / daily.max()).rolling(7).mean()
    noise = np.random.default_rng(0).lognormal(0, 0.05, DAYS)
    return epidemic.truth[["date"]].assign(visit_share=(shares * noise).round(4))[::-7].dropna()[::-1]


def log_errors(result, epidemic, name="infections"):
    return np.log(quantity(result, name)["median"] / epidemic.truth.set_index("date")["infections"]).dropna()


def test_the_errors_are_students_t_and_a_censored_sample_has_nearly_its_distribution_function():
    residuals, sds = np.linspace(-1, 1.5, 6), np.full(6, 0.5)
    exact = log_error_terms(residuals, sds, np.zeros(6, dtype=bool)).values
    assert np.diff(exact) == pytest.approx(np.diff(stats.t(4, scale=0.5).logpdf(residuals)))
    censored = log_error_terms(residuals, sds, np.ones(6, dtype=bool)).values
    assert np.exp(censored) == pytest.approx(stats.t(4, scale=0.5).cdf(residuals), abs=0.02)


def test_the_gradient_with_censored_samples_and_visits(epidemic, visits):
    table = sewage(epidemic, np.random.default_rng(1), sites=3, change_day=50, censored=0.3)
    options = ReadOptions(until="2020-07-15", takes_samples=True)
    (counts,) = read([epidemic.counts, visits, table], options).regions
    model = JointModel(counts, JointSettings(load_disease("covid-19")))
    assert [each.name for each in model.processes] == ["cases", "deaths", "visit_share", "wastewater"]
    point = model.fit().point + np.random.default_rng(1).normal(0, 0.03, model.layout.size)
    numerical = central_difference(lambda at: np.float64(model.log_posterior(at).value), point)
    np.testing.assert_allclose(model.log_posterior(point).gradient, numerical, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("kind", ["samples", "visits"])
def test_alone_either_gives_the_trend_and_no_level(request, epidemic, kind):
    result = undercount.estimate(request.getfixturevalue(kind), population=10**6)
    assert set(result.to_frame()["quantity"]) == {"relative_infections", "rt", "growth_rate"}
    assert "No number of infections" in result.regions[0].headline
    assert result.regions[0].numbers["anchored_by"] == []
    assert log_errors(result, epidemic, "relative_infections")[21:-14].std() < 0.15
    rt_errors = quantity(result, "rt")["median"] - epidemic.truth.set_index("date")["rt"]
    assert rt_errors[21:-14].abs().mean() < 0.04


@pytest.mark.parametrize("kind", ["samples", "visits"])
def test_the_level_is_carried_on_after_the_counts_end_and_its_interval_widens(request, epidemic, kind):
    result = undercount.estimate([epidemic.counts[:-120], request.getfixturevalue(kind)])
    errors = log_errors(result, epidemic)
    assert errors.index[-1] >= epidemic.truth["date"].iloc[-4]
    assert errors[-100:-14].mean() == pytest.approx(errors[40:120].mean(), abs=0.3)
    band = quantity(result, "infections")
    widths = np.log(band["upper"] / band["lower"])
    assert widths.iloc[-20] > 1.1 * widths.iloc[100]
    later = result.to_frame("predicted").query("series == 'cases'")
    truth = epidemic.counts.set_index("date")["new_cases"].rolling(7).sum()[later["end"]].to_numpy()
    assert ((later["lower"] <= truth) & (truth <= later["upper"])).mean() > 0.8


@pytest.mark.parametrize("days", [7, 90])
def test_when_reporting_collapses_the_reported_fraction_falls_and_not_infections(epidemic, samples, days):
    kept = np.exp(np.interp(np.arange(DAYS), [130, 130 + days], [0, np.log(0.1)]))
    cases = epidemic.counts[["date"]].assign(new_cases=(epidemic.counts["new_cases"] * kept).round())
    result = undercount.estimate(cases, wastewater=samples)
    errors, fraction = log_errors(result, epidemic), quantity(result, "reported_fraction")["median"]
    assert errors[225:245].mean() == pytest.approx(errors[40:90].mean(), abs=0.35)
    assert fraction.iloc[235] < 0.15 * fraction.iloc[70]


def test_a_shift_in_shedding_is_outvoted_by_cases_and_deaths_and_named(epidemic):
    shedding = np.where(np.arange(DAYS) < 130, 1, 3)
    result = undercount.estimate(
        epidemic.counts, wastewater=sewage(epidemic, np.random.default_rng(0), shedding=shedding)
    )
    errors = log_errors(result, epidemic)
    assert errors[170:230].mean() == pytest.approx(errors[40:100].mean(), abs=0.25)
    assert "virus shed for each infection rose" in " ".join(result.regions[0].warnings)


def test_a_new_method_or_unit_and_wild_samples_do_not_pass_for_a_wave(epidemic):
    table = sewage(epidemic, np.random.default_rng(0), change_day=130)
    table.loc[table["site"] == "plant 2", "load"] *= 1e6
    table.loc[table.index[::40], "load"] *= 100
    errors = log_errors(undercount.estimate(table), epidemic, "relative_infections")
    assert errors[150:230].mean() == pytest.approx(errors[40:110].mean(), abs=0.3)


def test_sites_weigh_by_their_people_and_one_that_disagrees_is_named():
    days = np.arange(0, 120, 2)
    rng = np.random.default_rng(0)

    def site(name, people, rate):
        load = 1e6 * np.exp(rate * np.maximum(days - 80, 0)) * rng.lognormal(0, 0.2, days.size)
        dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
        return pd.DataFrame({"date": dates, "site": name, "population": people, "load": load})

    table = pd.concat([site("City", 900_000, 0.04), *(site(f"Village {n}", 2000, -0.04) for n in range(4))])
    (answer,) = undercount.estimate(table).regions
    assert answer.numbers["trend"]["growth_rate"] == pytest.approx(0.04, abs=0.015)
    assert "Village 0" in " ".join(answer.warnings)


def test_simulated_shifts_changes_and_censoring_are_covered():
    assert simulated_sewage.outcomes(range(10)).mean(axis=0).min() > 0.7


def test_samples_that_are_all_under_the_limit_are_no_signal_and_harm_no_counts(epidemic, samples):
    blank = samples.assign(load=0.0, lod=500)
    assert undercount.estimate(blank).regions[0].status == "no signal"
    with_blank, without = (undercount.estimate(epidemic.counts, wastewater=each) for each in (blank, None))
    assert total(with_blank) == pytest.approx(total(without), rel=0.01)


def test_a_forecast_takes_wastewater_but_nothing_after_until(epidemic, samples):
    counts = epidemic.counts[:150]
    until = counts["date"].max()
    early = samples[samples["date"] <= until]
    tables = [
        undercount.forecast(counts, wastewater=each, until=until).to_frame()
        for each in (samples, early, None)
    ]
    assert tables[0].equals(tables[1])
    assert not tables[0].equals(tables[2])


def test_later_samples_move_a_forecast_and_its_verdict_but_not_its_weeks(epidemic, samples):
    counts = epidemic.counts[:150]
    forecast, estimate = (
        run(counts, wastewater=samples) for run in (undercount.forecast, undercount.estimate)
    )
    assert forecast.regions[0].numbers["trend"] == estimate.regions[0].numbers["trend"]
    assert forecast.to_frame()["target_end_date"].equals(
        undercount.forecast(counts).to_frame()["target_end_date"]
    )


def test_new_zealands_waves_agree_with_watson_et_al(real_data):
    ours, theirs = (np.array(row[2].split(", "), dtype=float) for row in wastewater.new_zealand())
    assert ours == pytest.approx(theirs, rel=0.3)


@pytest.mark.parametrize(
    ("name", "disease"),
    [
        ("cdc_nwss_influenza_a.csv", None),
        ("RKI_amelag_aggregierte_kurve.tsv", "rsv"),
        ("rivm_rioolwaterdata.csv", None),
        ("cdc_nssp_visits.csv", "influenza"),
    ],
)
def test_published_files_give_a_trend(real_data, name, disease):
    result = undercount.estimate(real_data / "published" / name, disease=disease)
    assert all(answer.status == "ok" and answer.converged for answer in result.regions)
    assert quantity(result, "rt")["median"].between(0.3, 2.5).all()


def test_the_monitor_refuses_samples_without_counts(samples, tmp_path):
    with pytest.raises(undercount.InputError, match="has wastewater, but the monitor needs"):
        undercount.monitor(samples, state=tmp_path)


def test_predicted_weeks_follow_on_from_the_last_count(epidemic, samples):
    counts = epidemic.counts[:150]
    weeks = undercount.estimate(counts, wastewater=samples).to_frame("predicted").query("series == 'cases'")
    assert list(weeks["start"][:2] - counts["date"].max()) == [pd.Timedelta(days=1), pd.Timedelta(days=8)]
