"""A latest week that is several times too high or too low, in one region of many."""

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import regions_of
from undercount.surveillance.preparation import latest_outliers


def weeks(factors=(), growth=1.0, regions=12, seed=0):
    """Ten weeks of counts. `factors` multiply the last weeks of region "r0"."""
    means = np.outer(np.linspace(400, 80, regions), growth ** np.arange(-9, 1))
    counts = np.random.default_rng(seed).negative_binomial(100, 100 / (100 + means)).astype(float)
    counts[0, 10 - len(factors) :] *= factors
    dates = pd.date_range("2024-09-14", periods=10, freq="7D")
    return pd.concat(
        pd.DataFrame({"region": f"r{number}", "date": dates, "new_admissions": row.round()})
        for number, row in enumerate(counts)
    )


def outliers_of(table):
    return latest_outliers(list(regions_of(table).values()))


@pytest.mark.parametrize("factor", [7, 1 / 7])
def test_the_forecast_does_not_follow_the_error_but_its_tail_reaches_it(factor):
    result = undercount.forecast(weeks([factor]), disease="influenza")
    rows = result.to_frame().query("location == 'r0' and horizon == 0 and output_type == 'quantile'")
    quantile = dict(zip(rows["output_type_id"].astype(float), rows["value"], strict=True))
    assert quantile[0.5] == pytest.approx(400, rel=0.35)
    assert quantile[0.01] < 400 * factor < quantile[0.99]
    assert [any("misreported" in text for text in each.warnings) for each in result.regions[:2]] == [
        True,
        False,
    ]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("growth", [0.6, 1.0, 3.0])
def test_a_change_that_all_regions_share_is_no_outlier(growth, seed):
    assert not outliers_of(weeks(growth=growth, seed=seed))


def test_the_week_after_an_error_is_no_outlier_and_few_regions_are_not_judged():
    assert list(outliers_of(weeks([1 / 7]))) == [("r0", "admissions")]
    assert not outliers_of(weeks([1 / 7, 1]))
    assert not outliers_of(weeks([7], regions=4))
