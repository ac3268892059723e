"""Rolling sums, hidden small counts, and running totals that restart or change name."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from tests.support import central_difference, daily_table, only_region, regions_of, total
from undercount.data.counts import Series
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.errors import InputError
from undercount.surveillance.joint.observations.count_noise import CensoredCounts

SEEDS = range(4)


def wave(seed, days=210, peak=80, floor=3):
    mean = floor + peak * np.exp(-(((np.arange(days) - days / 2) / (days / 7)) ** 2))
    return np.random.default_rng(seed).poisson(mean)


def rolling(counts, window=7):
    return np.convolve(counts, np.ones(window))[: counts.size]


def cases(table, **keywords):
    return only_region(table, **keywords).series["cases"]


def warnings(table, **keywords):
    return " ".join(read(table, read_options(keywords)).warnings)


def assert_spans_hold(series, truth):
    """Each span's bounds hold the true count, which they equal where nothing is hidden."""
    first = (pd.Timestamp("2021-03-01") - pd.Timestamp(0)).days
    spans = zip(series.start - first, series.end - first, strict=True)
    true = np.array([truth[max(start, 0) : end + 1].sum() for start, end in spans])
    assert (series.start[1:] > series.end[:-1]).all()
    assert (series.lower <= true).all()
    assert (true <= series.upper).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("window", [7, 14, 28])
def test_rolling_sums_give_exact_spans(seed, window):
    truth = wave(seed)
    header = f"cases_{window}day_sum"
    table = daily_table(**{header: rolling(truth, window)})
    means = daily_table(**{f"cases_{window}day_average": (rolling(truth, window) / window).round(2)})
    for whole in (table, table[6::7], means):
        assert cases(whole).total == truth.sum()
        assert_spans_hold(cases(whole), truth)
    gappy = table.sample(frac=0.8, random_state=seed)
    assert_spans_hold(cases(gappy), truth)
    assert cases(gappy).total > 0.85 * truth.sum()


def test_strata_share_their_windows():
    young, old = wave(0), wave(1)
    table = pd.concat(
        [
            daily_table(cases_7day_sum=rolling(young), age_group=["0-59"] * 210),
            daily_table(cases_7day_sum=rolling(old), age_group=["60+"] * 210)[:-2],
        ]
    )
    assert_spans_hold(cases(table), young + old)


def test_an_empty_window_gives_each_day_exactly():
    truth = np.append(np.zeros(10), wave(0))
    assert np.array_equal(only_region(daily_table(cases_7day_sum=rolling(truth))).raw["cases"].count, truth)


@pytest.mark.parametrize("seed", SEEDS)
def test_unlabelled_sums_are_refused_and_both_remedies_work(seed):
    truth = wave(seed)
    table = daily_table(new_cases=rolling(truth))
    with pytest.raises(InputError, match=r"cases_7day_sum.*--counts new"):
        cases(table)
    assert cases(table.rename(columns={"new_cases": "cases_7day_sum"})).total == truth.sum()
    assert cases(table, counts="new").total == rolling(truth).sum()


@pytest.mark.parametrize("decimals", [1, 2, 10])
def test_unlabelled_means_are_converted(decimals):
    table = daily_table(new_cases=(rolling(wave(0)) / 7).round(decimals))
    assert cases(table).total == wave(0).sum()
    assert "sevenths" in warnings(table)


@pytest.mark.parametrize("peak", [30, 3000, 300_000])
def test_counts_and_smooth_curves_are_not_taken_for_sums(peak):
    curve = peak * np.exp(-(((np.arange(200) - 90) / 30) ** 2))
    shared_weeks = np.repeat(wave(0, 30, peak), 7) / 7
    for values in (curve.round(), curve.round(1), wave(0, peak=peak), shared_weeks):
        assert not warnings(daily_table(new_cases=values))


def hide(truth, marker):
    return [marker if 0 < count < 5 else str(count) for count in truth]


@pytest.mark.parametrize(
    "marker",
    [
        "<5",
        "\u22644",
        "1-4",
        "1 to 4",
        "*",
        "X",
        "suppressed",
        "[c]",
        "-999999",
        "-999.999",
        "-999",
        "-9",
        "-1",
    ],
)
def test_hidden_counts_keep_their_bounds(marker):
    truth = wave(1)
    table = daily_table(new_cases=hide(truth, marker))
    series = cases(table)
    is_small = (truth > 0) & (truth < 5)
    assert np.array_equal(series.lower, np.where(is_small, 1, truth))
    assert np.array_equal(series.upper, np.where(is_small, 4, truth))
    assert "hidden counts of 1 to 4" in warnings(table)


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_pass_through_strata_totals_and_windows(seed):
    young, old = wave(seed, floor=1), wave(seed + 9, peak=4, floor=1)
    strata = pd.concat(
        daily_table(new_cases=hide(truth, "<5"), age_group=[band] * 210)
        for band, truth in (("<5", young), ("5+", old))
    )
    assert_spans_hold(cases(strata), young + old)
    assert_spans_hold(cases(daily_table(cumulative_cases=hide(old.cumsum(), "<5"))), old)
    assert_spans_hold(cases(daily_table(cases_7day_sum=hide(rolling(old).astype(int), "<5"))), old)


@pytest.mark.parametrize("marker", ["*", "-999999"])
def test_a_marker_amid_large_counts_is_missing(marker):
    cells = hide(wave(1), marker)
    cells[105] = marker
    table = daily_table(new_cases=cells)
    assert len(cases(table)) == 209
    assert "1 cell(s)" in warnings(table)


def test_corrections_are_not_codes_and_leave_hidden_counts_alone():
    truth = wave(1)
    truth[[5, 9, 200]] = -1
    assert cases(daily_table(new_cases=truth)).total == truth.sum()
    cells = hide(wave(1), "<5")
    cells[120] = "-1500"
    series = cases(daily_table(new_cases=cells))
    assert set(series.count[series.upper > series.lower]) == {2}


def test_a_column_of_markers_is_empty():
    assert set(only_region(daily_table(new_cases=wave(0), new_deaths=["X"] * 210)).series) == {"cases"}


def test_check_gives_the_bounds():
    table = undercount.check(daily_table(new_cases=["0", "<5", "7"])).to_frame()
    assert table[["lower", "count", "upper"]].to_numpy().tolist() == [[0, 0, 0], [1, 2, 4], [7, 7, 7]]


def test_censored_likelihood_and_its_score():
    days = np.arange(3)
    censored = CensoredCounts(
        Series(days, days, np.array([2.0, 9, 40]), False, np.array([[1, 2], [0, 0], [5, 5]]))
    )
    means, sizes = np.array([6.0, 30.0]), np.array([10.0, 4.0])
    distribution = stats.nbinom(sizes, sizes / (sizes + means))
    terms = censored.terms(means, sizes)
    assert np.exp(terms.log_probability) == pytest.approx(
        distribution.cdf([4, 45]) - distribution.cdf([0, 34])
    )
    slope = central_difference(lambda point: censored.terms(point, sizes).log_probability, means)
    assert np.diag(slope) == pytest.approx((terms.mean - means) / distribution.var())


def test_the_estimate_does_not_rest_on_the_stand_in(outbreak):
    table = outbreak.counts[["date", "new_cases", "new_deaths"]]
    deaths = table["new_deaths"]
    hidden = table.assign(new_deaths=deaths.astype(str).mask(deaths.between(1, 9), "<10"))
    exact, censored = (total(undercount.estimate(each, population=500_000)) for each in (table, hidden))
    assert censored["median"] == pytest.approx(exact["median"], rel=0.15)


def seasons(seed):
    truth = np.stack([wave(seed + year, 52, 300) for year in range(3)])
    dates = pd.date_range("2021-10-09", periods=truth.size, freq="7D")
    return pd.DataFrame({"date": dates, "cumulative_cases": truth.cumsum(axis=1).ravel()}), truth


@pytest.mark.parametrize("seed", SEEDS)
def test_totals_that_restart(seed):
    table, truth = seasons(seed)
    assert cases(table).total == truth.sum()
    assert cases(table.rename(columns={"cumulative_cases": "cases"})).total == truth.sum()
    in_season = cases(table[table.index % 52 < 36])
    assert in_season.total == truth[:, :36].sum()
    assert in_season.dated().days.max() == 7
    other, more = seasons(seed + 5)
    strata = pd.concat([table.assign(sex="male"), other.assign(sex="female")])
    assert cases(strata).total == truth.sum() + more.sum()


@pytest.mark.parametrize("days", [1, 3, 20])
def test_a_drop_that_comes_back_is_no_restart(days):
    totals = wave(0).cumsum()
    totals[120 : 120 + days] = 0
    assert cases(daily_table(cumulative_cases=totals)).total == wave(0).sum()


@pytest.mark.parametrize(
    "later_names", [("New", "B", "C"), ("New", "New", "C"), ("C", "B", "C"), ("New", "Newer", "C")]
)
def test_renamed_and_merged_units_count_once(later_names):
    truth = [wave(seed) for seed in range(3)]
    units = [
        daily_table(cumulative_cases=counts.cumsum(), county=[first] * 140 + [later] * 70)
        for counts, first, later in zip(truth, "ABC", later_names, strict=True)
    ]
    table = pd.concat(units).groupby(["date", "county"], as_index=False).sum()
    group = pd.DataFrame({"region": "State", "county": table["county"].unique()})
    assert regions_of(table, group=group)["State"].total("cases") == np.sum(truth)
    assert "--group" in warnings(table)


def test_fractions_are_no_counts_and_a_share_is_not_summed():
    shares = wave(0) / 1000
    with pytest.raises(InputError, match="share or a rate"):
        cases(daily_table(new_cases=shares))
    assert cases(daily_table(new_cases=shares), counts="new").total == pytest.approx(shares.sum())
    numbers = undercount.check(daily_table(visit_share=shares)).regions[0].numbers
    assert not numbers["totals"]
    assert numbers["visit_share"]["latest"] == pytest.approx(shares[-1])
