import numpy as np
import pytest

from undercount.data.counts import Series
from undercount.surveillance.seasons import earlier_seasons, level_of, this_season

LAST_DAY = 20_000


def weeks_until(day, counts):
    ends = day - 7 * np.arange(len(counts))[::-1]
    return Series(ends - 6, ends, np.asarray(counts, dtype=float))


def test_earlier_seasons_line_up_with_this_one_and_only_the_latest_whole_ones_count():
    # Each count is its own age in weeks.
    series = weeks_until(LAST_DAY, np.arange(300)[::-1])
    seasons = earlier_seasons([series], LAST_DAY)
    assert list(seasons) == [1, 2, 3]
    for ago, weeks in seasons.items():
        assert weeks[:26] == pytest.approx(this_season(series, LAST_DAY) + 52 * ago)
    assert not earlier_seasons([weeks_until(LAST_DAY, np.ones(26 + 38))], LAST_DAY)


def test_a_further_source_fills_only_the_weeks_that_the_first_lacks():
    own, other = weeks_until(LAST_DAY, np.ones(36)), weeks_until(LAST_DAY, np.full(78, 2))
    assert earlier_seasons([own, other], LAST_DAY)[1] == pytest.approx([2] * 42 + [1] * 10)


@pytest.mark.parametrize(
    ("week", "name"), [(50, "low"), (50.5, "moderate"), (80, "moderate"), (81, "high"), (96, "very high")]
)
def test_the_level_is_a_percentile(week, name):
    level = level_of(week, [np.arange(1.0, 51), np.append(np.arange(51.0, 101), np.nan)])
    assert (level.name, level.percentile, level.usual_peak) == (name, (np.ceil(week) - 1) / 100, 75)


def test_a_tie_and_a_count_far_below_the_peak_are_low():
    assert level_of(3 + 1e-12, [np.full(52, 3.0)]).name == "low"
    assert level_of(2, [np.append(np.zeros(46), np.full(6, 100))]).name == "low"
    assert level_of(2, []) is None
