"""Sample paths, categories of change and peaks, against cases whose answers are known."""

import numpy as np
import pytest
from scipy import special, stats

from undercount.data.counts import Counts, LateReports, Series
from undercount.surveillance.forecast.hub_targets import analogues, final_quantiles, rate_change, season_peak
from undercount.surveillance.forecast.paths import sample_paths
from undercount.surveillance.weeks import LEVELS

LAST = 20_092
SCORES = special.ndtri(LEVELS)


def region(name, values):
    ends = LAST - 7 * np.arange(len(values))[::-1]
    return Counts(name, {"admissions": Series(ends - 6, ends, np.asarray(values, float))})


def test_paths_follow_their_quantiles_move_as_the_past_did_and_add_up():
    rng = np.random.default_rng(0)
    wave, other = 1000 * np.exp(rng.normal(0, 0.2, (2, 52)))
    past = {"a": wave, "b": wave, "c": other, "all": 2 * wave + other}
    own = np.tile(1000 * np.exp(0.2 * SCORES), (4, 1))
    quantiles = {"a": own, "b": own, "c": own, "all": np.tile(3000 * np.exp(0.15 * SCORES), (4, 1))}
    paths = sample_paths(quantiles, [region(*each) for each in past.items()], "admissions", rng, 1000)
    assert (paths["a"] + paths["b"] + paths["c"] == paths["all"]).all()
    for name, wanted in quantiles.items():
        assert pytest.approx(wanted[:, 1:-1], rel=0.04) == np.quantile(paths[name], LEVELS[1:-1], axis=0).T
    correlations = np.corrcoef([paths[name][:, 1] for name in "abc"])[0]
    assert correlations[1] > 0.8
    assert abs(correlations[2]) < 0.35


@pytest.mark.parametrize(
    ("reference", "people", "edges"),
    [
        (LAST, 1e7, [[30, 170], [50, 300], [70, 400], [100, 500]]),
        (LAST - 364, 1e7, [[100, 200], [100, 300], [200, 400], [250, 500]]),
        (LAST, 1e5, [[10, 10]] * 4),
    ],
)
def test_the_categories_of_a_normal_change_have_their_normal_probabilities(reference, people, edges):
    found = rate_change(np.tile(2050 + 250 * SCORES, (4, 1)), 2000, people, reference)
    for row, (stable, large) in zip(found, edges, strict=True):
        below = special.ndtr((np.array([-np.inf, -large, -stable, stable, large, np.inf]) - 50) / 250)
        assert row == pytest.approx(np.diff(below), abs=0.01)


@pytest.mark.parametrize("weeks_to_peak", [9, -8])
def test_a_season_like_the_earlier_ones_peaks_as_they_did(weeks_to_peak):
    rng = np.random.default_rng(0)
    weeks = np.arange(-52 * 5, 5)
    curve = 20 + 1000 * np.exp(-(((weeks - weeks_to_peak + 26) % 52 - 26) ** 2) / 50)
    counts, ends = region("a", curve[:-4]), LAST + 7 * np.arange(1, 5)
    season = LAST + 7 * (weeks_to_peak + np.arange(-13, 14))
    paths = curve[-4:] * rng.lognormal(0, 0.1, (1000, 1))
    earlier = analogues([counts], int(ends[-1]), int(season[-1]), rng)
    peak = season_peak(counts, "admissions", ends, paths, season, earlier, rng)
    assert peak.week_probabilities[11:16].sum() > 0.65
    assert peak.size_quantiles[LEVELS.index(0.5)] == pytest.approx(1020, rel=0.2)


def test_an_observed_week_is_scaled_up_by_its_share_with_the_error_of_that_share():
    ends = np.array([6, 13])
    late = LateReports(ends[1:], np.array([0.8]), np.array([0.1]))
    counts = Counts(
        "here", {"cases": Series(ends - 6, ends, np.array([5e5, 8e5]))}, late_reports={"cases": late}
    )
    assert final_quantiles(counts, "cases", 6) == pytest.approx(5e5)
    assert final_quantiles(counts, "cases", 13) == pytest.approx(
        stats.lognorm.ppf(LEVELS, 0.1, scale=1e6), rel=1e-3
    )
