"""The joint likelihood and its derivatives, against the formulas of docs/joint.md written out with SciPy.

The oracle shares no arithmetic with the model: its splines are SciPy's, its sums are loops, its density is
`scipy.stats.nbinom`, and its derivatives are finite differences. It takes from the model only what is
held fixed: the delays, the assumed ratios, the weekday effects and the dispersion.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, stats

from tests.support import central_difference
from undercount.data.counts import Counts, LateReports, Series
from undercount.inference.curvature import Banded
from undercount.model.disease import load_disease
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings


def counts_over(lengths, *, is_late=False, spike=1):
    lengths = np.array(lengths)
    ends = 18_400 + np.cumsum(lengths)
    rng = np.random.default_rng(0)
    daily = np.exp(np.sin((ends - ends[0]) / 20))
    series = {
        name: Series(ends - lengths + 1, ends, rng.poisson(level * daily * lengths).astype(float))
        for name, level in (("cases", 200), ("deaths", 3))
    }
    series["cases"].count[lengths.size // 2] *= spike
    late = LateReports(ends[-3:], np.array([0.9, 0.7, 0.4]), np.array([0.05, 0.1, 0.3]))
    return replace(Counts("here", series), late_reports={"cases": late} if is_late else {})


def expected_counts(model, process, point):
    days = np.arange(model.grid.size)
    curve, drift = point[model.layout.infections], point[process.index]
    infections = np.exp(interpolate.BSpline(7.0 * np.arange(-3, curve.size + 1), curve, 3)(days))
    events = infections * process.assumed_ratio
    delayed = [
        sum(events[day - lag] * share for lag, share in enumerate(process.delay[: day + 1])) for day in days
    ]
    daily = process.day_effects * np.exp(np.interp(days, 28 * np.arange(drift.size), drift)) * delayed
    first, series = model.grid.days[0], model.counts.series[process.name]
    sums = [
        daily[start - first : end - first + 1].sum()
        for start, end in zip(series.start, series.end, strict=True)
    ]
    return sums * model.counts.shares_reported(process.name)[0]


def sizes_and_deviances(model, process, means):
    series, log_sds = model.counts.series[process.name], model.counts.shares_reported(process.name)[1]
    sizes = 1 / (1 / (process.dispersion * series.days) + log_sds**2)
    saturated, fitted = (
        stats.nbinom.logpmf(series.count, sizes, sizes / (sizes + each)) for each in (series.count, means)
    )
    return sizes, 2 * (saturated - fitted)


def log_likelihood(model, process, point):
    _, deviances = sizes_and_deviances(model, process, expected_counts(model, process, point))
    return -sum(each if each <= 9 else 9 + 9 * np.log(each / 9) for each in deviances) / 2


@pytest.mark.parametrize(
    "counts",
    [
        counts_over([1] * 45),
        counts_over([1] * 45, is_late=True, spike=6),
        counts_over([7] * 9),
        counts_over([1, 1, 1, 1, 3] * 6),
    ],
    ids=["daily", "late reports and an outlier", "weekly", "weekdays only"],
)
def test_the_value_gradient_and_information_are_those_of_the_written_formulas(counts):
    model = JointModel(counts, JointSettings(load_disease("covid-19")))
    point = model.fit().point + np.random.default_rng(1).normal(0, 0.05, model.layout.size)
    for process in model.ratio_processes:
        ours = process.log_likelihood(model.state(point))
        assert ours.value == pytest.approx(log_likelihood(model, process, point), rel=1e-5)
        gradient = central_difference(lambda at, process=process: log_likelihood(model, process, at), point)
        assert ours.gradient_from(ours.score) == pytest.approx(gradient, rel=1e-4, abs=1e-4)

        means = expected_counts(model, process, point)
        sizes, deviances = sizes_and_deviances(model, process, means)
        precisions = np.minimum(9 / deviances, 1) / stats.nbinom.var(sizes, sizes / (sizes + means))
        jacobian = central_difference(lambda at, process=process: expected_counts(model, process, at), point)
        information = Banded(
            ours.jacobian.weighted_square(ours.information), np.empty((0, point.size))
        ).toarray()
        assert information == pytest.approx(jacobian.T * precisions @ jacobian, rel=1e-4, abs=1e-5)
