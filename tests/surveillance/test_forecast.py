import numpy as np
import pandas as pd
import pytest
import scoringrules

import undercount
from benchmarks.forecasts import flusight
from tests.support import daily_table
from undercount.surveillance.forecast.scores import wis_parts
from undercount.surveillance.weeks import LEVELS


def wide(result, target="wk inc case"):
    return (
        result.to_frame()
        .query("target == @target")
        .pivot(index="horizon", columns="output_type_id", values="value")
    )


def test_the_score_is_that_of_scoringrules():
    rng = np.random.default_rng(1)
    truth, forecast = rng.normal(size=50), np.sort(rng.normal(size=(50, 23)))
    parts, alphas = wis_parts(truth, forecast, LEVELS), 2 * np.array(LEVELS[:11])
    intervals = scoringrules.interval_score(truth, forecast[:, :11], forecast[:, :11:-1], alphas)
    np.testing.assert_allclose(
        parts.pop("wis"), (np.abs(truth - forecast[:, 11]) / 2 + intervals @ alphas / 2) / 11.5
    )
    np.testing.assert_allclose(
        parts["overprediction"],
        (np.maximum(forecast[:, :12] - truth[:, None], 0) @ [*[1] * 11, 0.5]) / 11.5,
        atol=1e-12,
    )


@pytest.mark.parametrize("days", [97, 100])
@pytest.mark.parametrize("options", [{}, {"model": "seir", "changes": 1, "since": "2020-08-25", "starts": 4}])
def test_a_forecast_is_a_hub_file_with_sensible_numbers(outbreak, days, options):
    counts = outbreak.counts.assign(new_cases=np.random.default_rng(1).poisson(200 * 1.01 ** np.arange(140)))
    result = undercount.forecast(counts[:days], population=1e8, **options)
    table, quantiles = result.to_frame(), wide(result)
    assert set(table["reference_date"]) == {"2020-10-17"}
    assert list(quantiles) == list(LEVELS)
    assert (quantiles.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    truth = counts["new_cases"][97:125].to_numpy().reshape(4, 7).sum(axis=1)
    assert ((quantiles[0.025] < truth) & (truth < quantiles[0.975])).all()
    assert result.regions[0].numbers["cases"]["probability_rising"] > 0.5
    paths = result.to_frame("samples").query("target == 'wk inc case'").groupby("horizon")["value"]
    assert paths.size().tolist() == [100] * 4
    np.testing.assert_allclose(paths.median(), quantiles[0.5], rtol=0.1)


def test_nothing_after_the_forecast_date_matters(outbreak):
    changed = outbreak.counts.copy()
    changed.loc[changed["date"] > "2020-10-10", ["new_cases", "new_deaths"]] *= 5
    first, second = (undercount.forecast(table, until="2020-10-10") for table in (outbreak.counts, changed))
    assert first.to_frame().equals(second.to_frame())
    replayed = undercount.backtest(changed, first="2020-10-03", last="2020-10-17").to_frame("task_scores")
    medians = replayed.query("model == 'undercount' and target == 'wk inc case'")["median"][-4:]
    np.testing.assert_allclose(medians, wide(first)[0.5], atol=0.01)


def test_a_backtest_sees_the_version_of_the_time_and_no_later_one(outbreak):
    final = outbreak.counts[["date", "new_cases"]]
    then = final[70:97].assign(as_of="2020-10-14", new_cases=3 * final["new_cases"])

    def medians(*versions):
        result = undercount.backtest(
            final, first="2020-10-17", last="2020-10-17", vintages=pd.concat(versions) if versions else None
        )
        return result.to_frame("task_scores")["median"].to_numpy()

    assert (medians(then) > 2 * medians()).all()
    assert (medians(then) == medians(then, final[:98].assign(as_of="2020-10-15"))).all()


@pytest.mark.parametrize(
    ("days", "width", "peak"), [(100, 12, 300), (70, 10, 3000), (85, 20, 100), (60, 6, 50)]
)
def test_an_outbreak_that_has_ended_stays_near_zero(days, width, peak):
    cases = np.random.default_rng(1).poisson(peak * np.exp(-(((np.arange(days) - 20) / width) ** 2)))
    quantiles = wide(undercount.forecast(daily_table(new_cases=cases)))
    assert quantiles[0.5].max() < 2
    assert quantiles[0.975].max() < 20


def test_no_more_are_forecast_than_are_left():
    table = daily_table(new_cases=np.resize([8, 10, 9], 55))
    assert wide(undercount.forecast(table, population=500)).max(axis=None) <= 500 - table["new_cases"].sum()


@pytest.mark.parametrize("days_ago", [1, 2, 10])
def test_a_backlog_does_not_lift_the_forecast(days_ago):
    rng = np.random.default_rng(1)
    table = daily_table(new_cases=rng.poisson(300, 97), new_deaths=rng.poisson(8, 97))
    table.loc[97 - days_ago, "new_deaths"] += 200
    result = undercount.forecast(table)
    assert wide(result, "wk inc death")[0.5].max() < 1.5 * 56
    assert sum("backlog" in text for text in result.regions[0].warnings) == 1


def test_our_baseline_scores_as_the_hubs_does_and_both_layouts_of_its_files_agree(real_data):
    files = [
        real_data / "flusight" / name for name in ("hub_forecasts.csv", "2024-02-24-FluSight-ensemble.csv")
    ]
    options = {"region": ["06", "12", "17", "36", "48"], "first": "2024-02-24", "last": "2024-02-24"}
    wide_form, long_form = (
        {row["model"]: row["wis"] for row in flusight(compare=file, **options).summary["scores"]}
        for file in files
    )
    assert wide_form["baseline"] == pytest.approx(wide_form["FluSight-baseline"], rel=0.1)
    assert long_form["FluSight-ensemble"] == pytest.approx(wide_form["FluSight-ensemble"], rel=0.01)


def test_a_compared_file_may_have_been_through_a_spreadsheet_and_its_gaps_are_told(real_data):
    table = pd.read_csv(real_data / "flusight/2024-02-24-FluSight-ensemble.csv", dtype=str)
    table = table[table["output_type"].eq("quantile") & table["location"].isin(["06", "12"])]
    damaged = table.assign(location=table["location"].str.lstrip("0"), model="theirs").iloc[:-1]
    result = flusight(compare=damaged, region=["06"], first="2024-02-24", last="2024-02-24")
    assert "theirs" in {row["model"] for row in result.summary["scores"]}
    assert any("1 forecast(s) lack some of the quantiles" in warning for warning in result.warnings)


@pytest.mark.parametrize(("days", "remedy"), [(20, "Give more days"), (100, "Choose dates from 2020-08-08")])
def test_a_backtest_with_no_date_to_score_says_what_to_change(outbreak, days, remedy):
    with pytest.raises(undercount.InputError, match=remedy):
        undercount.backtest(outbreak.counts[:days], first="2021-06-05")
