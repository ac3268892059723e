"""Artefacts of reporting change neither the net total nor the estimate."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import undercount
from tests.support import daily_table, only_region, quantity, total

SERIES = ["new_cases", "new_deaths"]


def weekly(table):
    return table.set_index("date").rolling(7).sum().iloc[6::7].reset_index()


def weekdays_only(table):
    totals = table.set_index("date").cumsum().set_axis(["cumulative_cases", "cumulative_deaths"], axis=1)
    return totals[totals.index.day_of_week < 5].reset_index()


def weekend_zeros(table):
    totals = table.set_index("date").cumsum()
    return (
        totals[totals.index.day_of_week < 5].reindex(totals.index).ffill().diff().fillna(0).reset_index()[:-2]
    )


def gap(table):
    return table.assign(**{name: table[name].mask(table.index.isin(range(40, 61))) for name in SERIES})


def reversed_spike(table):
    return table.assign(new_cases=table["new_cases"] + 4000 * ((table.index == 70) * 1 - (table.index == 71)))


def backlog(table):
    late = (table["new_deaths"] // 2).where(table.index < 110, 0)
    return table.assign(new_deaths=table["new_deaths"] - late + late.sum() * (table.index == 110))


def correction(table):
    return table.assign(new_cases=table["new_cases"].mask(table.index == 70, -190))


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (weekly, None),
        (weekdays_only, None),
        (weekend_zeros, "catch-up"),
        (gap, "2020-08-15"),
        (reversed_spike, "2020-09-14"),
        (backlog, "2020-10-24"),
        (correction, "2020-09-14"),
    ],
)
def test_the_estimate_survives(outbreak, spoil, named):
    clean, spoilt = (
        undercount.estimate(t, population=500_000) for t in (outbreak.counts, spoil(outbreak.counts))
    )
    assert total(spoilt)["median"] == pytest.approx(total(clean)["median"], rel=0.1)
    assert (quantity(spoilt, "rt") - quantity(clean, "rt"))["median"].abs().median() < 0.03
    assert named is None or named in " ".join(spoilt.regions[0].warnings)


def test_empty_is_not_zero(outbreak):
    daily = only_region(gap(outbreak.counts)).series["cases"]
    assert len(daily) == len(outbreak.counts) - 21
    assert only_region(gap(outbreak.counts), absent="accumulated").series["cases"].days.max() == 22


@given(st.lists(st.sampled_from([0, 0, 1, 30, 35, 40, 900, -20, -870]), min_size=2, max_size=60))
def test_repairs_keep_the_net_total_and_whole_numbers(values):
    values = [2000, *values]
    series = only_region(daily_table(new_cases=values)).series["cases"]
    assert series.total == max(sum(values), 0)
    assert (series.count >= 0).all()
    assert (series.count == np.round(series.count)).all()
    assert (series.start[1:] > series.end[:-1]).all()


def test_zeros_at_the_end_are_unreported_even_around_a_missing_day():
    counts = only_region(daily_table(new_cases=[90] * 10 + [0, None, 0]))
    assert counts.series["cases"].count.tolist() == [90] * 10
    assert "unreported end" in [repair.kind for repair in counts.repairs]
