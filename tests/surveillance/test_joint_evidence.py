"""Serosurveys, admissions, incomplete counts, presets and pooling."""

import numpy as np
import pandas as pd
import pytest

import undercount
from examples.outbreak import after_delay, gamma_days, two_waves
from tests.support import central_difference, only_region, quantity, total
from undercount.data.side_tables.surveys import Survey
from undercount.days import day_of
from undercount.model.disease import load_disease
from undercount.model.files import built_in
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings

POPULATION = 500_000


@pytest.fixture(scope="module")
def deadly():
    """Twice as deadly as the preset, and long enough for antibodies to wane."""
    return two_waves(days=260, ifr=0.013, population=POPULATION)


def survey(outbreak, day, lasting=1.0, **columns):
    converted = np.convolve(outbreak.truth["infections"], gamma_days(14, 6))[: day + 1]
    date = outbreak.truth["date"][day]
    return pd.DataFrame(
        {
            "start": [date],
            "end": date,
            "n": 20_000,
            "prevalence": (converted[::-1] * lasting).sum() / POPULATION,
        }
        | columns
    )


def estimate(outbreak, **options):
    return undercount.estimate(outbreak.counts, population=POPULATION, **options)


@pytest.mark.parametrize("kind", ["plain", "waning", "imperfect"])
def test_a_survey_corrects_a_wrong_fatality_ratio(deadly, kind):
    table = survey(deadly, 250)
    if kind == "waning":
        table = survey(deadly, 250, np.exp(-((np.arange(251) / 202.2) ** 2.32)), assay="Abbott Architect")
    elif kind == "imperfect":
        table = table.assign(prevalence=0.03 + 0.67 * table["prevalence"], sensitivity=0.7, specificity=0.97)
    result, truth = estimate(deadly, serology=table), deadly.truth["infections"].sum()
    assert total(result)["median"] == pytest.approx(truth, rel=0.15)
    assert total(result)["upper"] < 1.7 * total(result)["lower"] < total(estimate(deadly))["median"] * 1.2
    assert result.regions[0].numbers["anchored_by"] == ["serology", "deaths"]


def test_the_gradient_with_surveys_and_an_opening_total(deadly):
    counts = only_region(
        deadly.counts.set_index("date")
        .cumsum()
        .set_axis(["cumulative_cases", "cumulative_deaths"], axis=1)[50:120],
        population=POPULATION,
    )
    surveys = (Survey(day_of("2020-10-01"), day_of("2020-10-09"), 0.1, 900, "abbott", 0.9, 0.99),)
    model = JointModel(counts, JointSettings(load_disease("covid-19"), surveys=surveys))
    point = model.fit().point + 0.05
    numerical = central_difference(lambda at: np.float64(model.log_posterior(at).value), point)
    # How the first day's own cases are taken off the opening total is left out of the derivative.
    np.testing.assert_allclose(model.log_posterior(point).gradient, numerical, rtol=0.01, atol=0.05)


def test_conflicts_are_named(outbreak):
    table = pd.concat([survey(outbreak, day) for day in (70, 90, 110, 130)], ignore_index=True)
    assert not any("conflict" in text for text in estimate(outbreak, serology=table).regions[0].warnings)
    warnings = " ".join(
        estimate(outbreak, serology=table.assign(prevalence=table["prevalence"] / 5)).regions[0].warnings
    )
    assert "conflict with the deaths" in warnings
    table.loc[2, "prevalence"] /= 3
    assert "other evidence: 2020-10-24" in " ".join(estimate(outbreak, serology=table).regions[0].warnings)


def test_a_survey_after_until_changes_nothing(outbreak):
    with_it, without = (
        estimate(outbreak, until="2020-10-20", serology=table).to_frame()
        for table in (survey(outbreak, 108), None)
    )
    assert with_it.equals(without)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"prevalence": 12}, "0.05 for 5%"),
        ({"n": None}, "neither n nor"),
        ({"end": "2020-01-01"}, "before it starts"),
    ],
)
def test_a_senseless_survey_is_refused(outbreak, columns, message):
    with pytest.raises(undercount.InputError, match=f"row 1.*{message}"):
        estimate(outbreak, serology=survey(outbreak, 100).assign(**columns))


def test_admissions_alone_set_the_level(outbreak):
    rng = np.random.default_rng(1)
    admitted = after_delay(rng.binomial(outbreak.truth["infections"], 0.02), gamma_days(13, 6.5), rng)
    result = undercount.estimate(outbreak.counts[["date"]].assign(new_admissions=admitted), ihr=0.02)
    assert total(result)["median"] == pytest.approx(outbreak.truth["infections"].sum(), rel=0.15)
    assert result.regions[0].numbers["anchored_by"] == ["admissions"]


def test_counting_half_the_deaths_is_halving_the_fatality_ratio(outbreak):
    assert total(estimate(outbreak, ifr=0.008, completeness=0.5)) == pytest.approx(
        total(estimate(outbreak, ifr=0.004))
    )


def test_incomplete_recent_counts_do_not_pass_for_a_decline(outbreak):
    final = outbreak.counts[["date", "new_cases"]]

    def as_of(day):
        return final[: day + 1].assign(
            new_cases=(final["new_cases"][: day + 1] * (1 - 0.8 ** np.arange(day + 1, 0, -1))).round()
        )

    vintages = pd.concat(as_of(day).assign(as_of=final["date"][day]) for day in range(60, 140, 5))
    truth, naive, stated, learned = (
        quantity(undercount.estimate(table, **options), "rt")["median"].iloc[-1]
        for table, options in (
            (final, {}),
            (as_of(139), {}),
            (as_of(139), {"reporting_delay": 4}),
            (as_of(139), {"vintages": vintages}),
        )
    )
    assert naive < truth - 0.2
    assert [stated, learned] == pytest.approx([truth, truth], abs=0.1)


@pytest.mark.parametrize("name", sorted(built_in("diseases").keys() - {"covid-19"}))
def test_every_preset_has_a_sourced_severity_that_sets_the_level(outbreak, name):
    assert load_disease(name).sources
    admissions = outbreak.counts[["date"]].assign(new_admissions=outbreak.counts["new_cases"] // 20)
    result = undercount.estimate(admissions, disease=name)
    assert result.regions[0].numbers["anchored_by"] == ["admissions"]
    assert admissions["new_admissions"].sum() <= total(result)["lower"] < total(result)["upper"] / 3


def test_a_disease_without_severity_says_that_the_level_is_unanchored(outbreak, tmp_path):
    name = tmp_path / "fever.toml"
    name.write_text(
        "generation_interval = { mean = 5, sd = 2 }\n"
        "cases = { delay = { mean = 9, sd = 4 } }\n"
        "deaths = { delay = { mean = 25, sd = 9 } }\n"
    )
    answer = undercount.estimate(outbreak.counts, disease=name).regions[0]
    assert answer.numbers["anchored_by"] == []
    assert "--ifr" in " ".join(answer.warnings)
    assert undercount.estimate(outbreak.counts, disease=name, ifr=0.01).regions[0].numbers["anchored_by"] == [
        "deaths"
    ]


def test_dates_that_do_not_suit_the_preset_get_a_warning(outbreak):
    table = outbreak.counts.assign(date=outbreak.counts["date"] - pd.Timedelta(days=3000))
    assert "Check --disease" in " ".join(undercount.estimate(table).regions[0].warnings)


def test_the_stated_sensitivities_are_what_a_refit_gives(outbreak, tmp_path):
    stated = estimate(outbreak).to_frame("sensitivity").set_index("assumption")["factor"]
    for old, new, name in (
        ("ratio = 0.0065", "ratio = 0.00715", "infection fatality ratio"),
        ("mean = 30, sd = 11", "mean = 33, sd = 12.1", "days from infection to deaths"),
    ):
        (tmp_path / "d.toml").write_text(built_in("diseases")["covid-19"].read_text().replace(old, new))
        moved = (
            total(estimate(outbreak, disease=tmp_path / "d.toml"))["median"]
            / total(estimate(outbreak))["median"]
        )
        assert stated[name] == pytest.approx(moved, abs=0.012)


@pytest.mark.parametrize(
    ("shares", "are_alike"), [([0.5] * 6, True), ([0.005, 0.02, 0.05, 0.3, 1, 1], False)]
)
def test_a_small_region_borrows_only_from_regions_that_are_alike(outbreak, shares, are_alike):
    rng, counts = np.random.default_rng(1), outbreak.counts
    others = [
        counts.assign(region=f"r{n}", new_cases=rng.binomial(counts["new_cases"], share))
        for n, share in enumerate(shares)
    ]
    small = counts.assign(region="small", new_cases=rng.binomial(counts["new_cases"], 0.003), new_deaths=0)
    alone, among = (
        total(undercount.estimate(pd.concat([small, *others]), pooling=pooling)) for pooling in (False, True)
    )
    narrowing = np.log(alone["upper"] / alone["lower"]) - np.log(among["upper"] / among["lower"])
    assert (narrowing > 0.4) == are_alike


@pytest.mark.parametrize("spelling", ["TOWN", "Town.", "\uff34own"])
def test_an_odd_spelling_of_the_region_loses_no_survey(outbreak, spelling):
    table = pd.concat([survey(outbreak, 90, region="Town"), survey(outbreak, 120, region=spelling)])
    result = undercount.estimate(outbreak.counts.assign(region="Town"), population=POPULATION, serology=table)
    assert len(result.to_frame("serology")) == 2
