"""The level over years and countries: drifting severity, reinfection, swabs, registration and totals."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import undercount
from benchmarks import after_2020
from benchmarks.serosurveys import coverage, fold_error
from examples.outbreak import gamma_days
from tests.support import central_difference, only_region, quantity, total
from undercount.data.side_tables.surveys import Survey
from undercount.days import day_of
from undercount.model.disease import load_disease
from undercount.model.immunity import Reinfection, share_infected
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings

PEOPLE = 2_000_000
COVID = load_disease("covid-19")


def waves(start, days, seed=0, severity=1.0, per_day=2000):
    """Infections, and the counts that they give at the preset's ratios, with deaths times `severity`."""
    rng = np.random.default_rng(seed)
    every = day_of(start) + np.arange(-90, days)
    infections = per_day * np.exp(np.sin(every / 25))
    table = pd.DataFrame({"date": pd.date_range(start, periods=days)})
    for name, factor in (("cases", 1.5), ("deaths", severity)):
        outcome = COVID.outcome(name)
        events = infections * factor * outcome.ratio * outcome.multiple("ratio", every)
        table[f"new_{name}"] = rng.poisson(np.convolve(events, outcome.delay.probabilities())[90 : 90 + days])
    return table, pd.Series(infections[90:], table["date"])


def width(band):
    return band["upper"] / band["lower"]


@given(st.floats(0, 1), st.floats(0.01, 1), st.floats(0, 0.9), st.floats(0, 3))
def test_the_share_infected_solves_its_differential_equation(first_risk, second_risk, first, second):
    eras = [Reinfection(risk=first_risk), Reinfection(since="2021-12-15", risk=second_risk)]
    never = 1.0
    for era, infections in zip(eras, (first, second), strict=True):
        solution = integrate.solve_ivp(
            lambda _, log, r=era.risk: -1 / (np.exp(log) + r * (1 - np.exp(log))),
            (0, infections),
            [np.log(never)],
            rtol=1e-8,
        )
        never = np.exp(solution.y[0, -1])
    assert share_infected(eras, np.array([first, second]))[0] == pytest.approx(1 - never, abs=1e-4)


def test_the_gradient_with_reinfection_and_swabs():
    counts = only_region(waves("2021-10-01", 140, per_day=8000)[0], population=PEOPLE)
    first, last = day_of("2022-02-01"), day_of("2022-02-10")
    settings = JointSettings(
        COVID,
        surveys=(Survey(first, last, 0.5, 900, "roche", 0.9, 0.99),),
        swab_surveys=(Survey(first, last, 0.04, 5000, "", np.nan, np.nan),),
    )
    model = JointModel(counts, settings)
    point = model.fit().point + 0.03
    numerical = central_difference(lambda at: np.float64(model.log_posterior(at).value), point)
    np.testing.assert_allclose(model.log_posterior(point).gradient, numerical, rtol=1e-3, atol=1e-3)


def test_infections_pass_one_a_person_but_the_share_infected_does_not():
    result = undercount.estimate(waves("2021-06-01", 560, per_day=5000)[0], population=PEOPLE)
    attack, ever = quantity(result, "attack_rate"), quantity(result, "ever_infected")
    assert attack["median"].iloc[-1] > 1.2
    assert (ever <= np.minimum(attack, 1)).all().all()
    assert (ever.diff().dropna() >= -1e-9).all().all()
    assert "attack rate" not in str(result).lower()


def test_uncertainty_grows_away_from_the_dates_that_the_sources_measured():
    early, late = (
        undercount.estimate(waves(start, 150)[0].drop(columns="new_cases"))
        for start in ("2020-07-01", "2023-01-01")
    )
    assert width(total(late)) > 3 * width(total(early))


def test_a_wrong_guess_about_2022_leaves_2020_alone():
    table, _ = waves("2020-07-01", 900)
    table.loc[table["date"] > "2022", "new_deaths"] *= 3
    short, long = (
        quantity(undercount.estimate(table, until=until), "cumulative_infections").loc["2020-12-31", "median"]
        for until in ("2021-06-30", None)
    )
    assert long == pytest.approx(short, rel=0.05)


def test_pooling_keeps_the_uncertainty_of_a_change_in_severity_that_all_regions_share():
    def region(number):
        mild, truth = waves("2020-09-01", 450, seed=number, severity=0.4)
        usual, _ = waves("2020-09-01", 450, seed=number)
        return usual.where(usual["date"] < "2021-05-01", mild).assign(region=f"r{number}"), truth

    tables, truths = zip(*map(region, range(8)), strict=True)
    rows = undercount.estimate(pd.concat(tables)).to_frame().query("region == 'r0'")
    band = rows.query("quantity == 'infections'").set_index("date")
    assert width(band.loc["2021-10-01"]) > width(band.loc["2020-11-01"])
    # The prior of the reported fraction is 1.5 times too low, which moves the level by a little.
    assert band.loc["2021-10-01", "median"] == pytest.approx(truths[0]["2021-10-01"], rel=0.35)


def test_swabs_correct_a_wrong_fatality_ratio():
    table, truth = waves("2020-07-01", 200, severity=2.2)
    positive = truth.pipe(lambda each: np.convolve(each, 11 * gamma_days(9, 5.8))[: len(each)]) / PEOPLE
    days = np.arange(50, 200, 14)
    dates = truth.index[days]
    swabs = pd.DataFrame({"start": dates, "end": dates, "n": 20_000, "prevalence": positive[days]})
    result = undercount.estimate(table, population=PEOPLE, prevalence=swabs)
    assert result.regions[0].numbers["anchored_by"] == ["prevalence", "deaths"]
    assert quantity(result, "infections")["median"].sum() == pytest.approx(truth.sum(), rel=0.15)
    assert quantity(result, "prevalence")["median"].to_numpy()[days] == pytest.approx(
        positive[days], rel=0.25
    )


def test_swabs_correct_the_timing_of_counts_that_are_dated_by_event():
    table, truth = waves("2020-07-01", 300)
    positive = np.convolve(truth, 11 * gamma_days(9, 5.8))[:300] / PEOPLE
    days = np.arange(50, 280, 7)
    swabs = pd.DataFrame({"start": truth.index[days], "n": 50_000, "prevalence": positive[days]})
    early = table.assign(date=table["date"] - pd.Timedelta(days=5))
    result = undercount.estimate(early, population=PEOPLE, prevalence=swabs.assign(end=swabs["start"]))
    assert re.search(r"[3-6] day\(s\) shorter", " ".join(result.regions[0].assumptions))


def test_roches_assay_loses_what_was_observed():
    positive = COVID.antibodies.positive("roche", 600)
    assert positive[[14 + 365, 14 + 548]] == pytest.approx([0.89, 0.85], abs=0.01)


@pytest.mark.parametrize(
    ("header", "option", "days"),
    [("date", None, 11), ("specimen_date", None, 6), ("onset_date", None, 5.5), ("date", "event", 6)],
)
def test_infections_peak_the_right_delay_before_the_counts(header, option, days):
    cases = np.round(5000 * np.exp(-0.5 * ((np.arange(120) - 60) / 15) ** 2))
    table = pd.DataFrame({header: pd.date_range("2020-09-01", periods=120), "new_cases": cases})
    infections = quantity(undercount.estimate(table, dated_by=option), "infections")["median"].to_numpy()
    assert np.average(np.arange(120), weights=infections) == pytest.approx(60 - days, abs=1)


def test_a_low_development_index_raises_and_widens_the_estimate_from_wherever_it_comes():
    table = waves("2020-07-01", 120, per_day=100)[0].assign(region="A")
    plain = undercount.estimate(table)
    assert "--hdi" in " ".join(plain.regions[0].assumptions)
    given = total(undercount.estimate(table, hdi=0.6, population=1e9))
    assert given["median"] > 20 * total(plain)["median"]
    assert width(given) > 2 * width(total(plain))
    people = pd.DataFrame({"region": ["A"], "population": 10**9, "hdi": 0.6})
    assert total(undercount.estimate(table, population=people)) == pytest.approx(given)
    assert total(
        undercount.estimate(table.assign(human_development_index=0.6), population=1e9)
    ) == pytest.approx(given)


def test_an_index_written_as_a_percentage_is_refused():
    with pytest.raises(undercount.InputError, match=r"row 1.*0\.61"):
        undercount.estimate(waves("2020-07-01", 60)[0].assign(hdi=61))


@pytest.mark.parametrize("series", ["cases", "admissions", "deaths"])
@pytest.mark.parametrize("disease", ["covid-19", "ebola", "measles"])
def test_infections_are_never_below_what_they_caused(series, disease):
    table = waves("2020-07-01", 90)[0]
    counts = table[["date"]].assign(**{f"new_{series}": table["new_cases"]})
    result = undercount.estimate(counts, disease=disease, ifr=0.9, ihr=0.9)
    lower = quantity(result, "cumulative_infections")["lower"].to_numpy()
    assert (lower >= table["new_cases"].cumsum().to_numpy() - 1e-6).all()


def test_a_share_that_touches_one_in_a_quiet_month_does_not_narrow_the_interval():
    table, _ = waves("2020-07-01", 240)
    usual = width(total(undercount.estimate(table)))
    table.loc[table["date"] > "2021-01-20", "new_cases"] *= 4
    assert np.log(width(total(undercount.estimate(table)))) > 0.6 * np.log(usual)


def test_the_share_reported_in_all_is_the_mean_of_the_daily_shares(outbreak):
    result = undercount.estimate(outbreak.counts[:70])
    daily, infections = (quantity(result, name)["median"] for name in ("reported_fraction", "infections"))
    in_all = result.regions[0].numbers["cumulative_reported_fraction"]["median"]
    assert in_all == pytest.approx(np.average(daily, weights=infections), rel=0.06)


def test_advice_names_only_options_that_suit_the_data():
    table = waves("2031-01-01", 90)[0]
    answer = undercount.estimate(table[["date"]].assign(new_admissions=table["new_cases"])).regions[0]
    advice = " ".join([*answer.warnings, *answer.assumptions])
    assert "--ihr" in advice
    assert "--ifr" not in advice


@pytest.fixture(scope="module")
def provinces():
    return pd.concat(
        waves("2020-07-01", 150, seed, per_day=300)[0].assign(region=f"r{seed}") for seed in range(8)
    )


@pytest.mark.parametrize("pooling", [True, False])
def test_a_total_keeps_the_error_that_regions_share(provinces, pooling):
    result = undercount.estimate(provinces, total="Nation", pooling=pooling, population=PEOPLE)
    nation, *parts = (total(result, index) for index in range(9))
    assert result.regions[0].region == "Nation"
    assert nation["median"] == pytest.approx(sum(part["median"] for part in parts))
    assert result.regions[0].numbers["attack_rate"]["median"] == pytest.approx(
        nation["median"] / (8 * PEOPLE)
    )
    # Independent errors would give 1 / sqrt(8) of a region's width.
    assert 0.65 < np.log(width(nation)) / np.log(width(parts[0])) < 1


def test_a_total_that_the_file_already_has_is_not_counted_twice(provinces):
    nation = provinces.groupby("date", as_index=False).sum().assign(region="Nation")
    table = pd.concat([provinces, nation])
    with pytest.raises(undercount.InputError, match="already the sum"):
        undercount.estimate(table, total="All")
    assert total(undercount.estimate(table, total="Nation")) == total(
        undercount.estimate(provinces, total="Nation")
    )


def test_england_agrees_with_its_swab_survey(real_data):
    compared = after_2020.against_swabs(after_2020.run("england"))
    assert fold_error(compared) <= 1.35
    assert 0.8 <= coverage(compared) <= 0.97


def test_countries_agree_with_their_serosurveys(real_data):
    compared = after_2020.world()
    assert fold_error(compared) <= 2
    assert coverage(compared) >= 0.75
