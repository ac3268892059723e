"""The joint model's matrix arithmetic, against full matrices and finite differences."""

import numpy as np
import pytest

from undercount.data.counts import Counts, Series
from undercount.inference.curvature import Banded
from undercount.inference.estimates import delayed
from undercount.model.disease import load_disease
from undercount.surveillance.joint.grid import linear, weekly_cubic
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings


def model_with_spans(lengths, gap=0):
    """Cases and deaths over spans of these lengths, with `gap` days missing after the third."""
    lengths = np.array(lengths)
    ends = 18_400 + np.cumsum(lengths) + gap * (np.arange(lengths.size) > 2)
    rng = np.random.default_rng(0)
    series = {
        name: Series(ends - lengths + 1, ends, rng.poisson(daily * lengths).astype(float))
        for name, daily in (("cases", 200), ("deaths", 3))
    }
    return JointModel(Counts("here", series), JointSettings(load_disease("covid-19")))


@pytest.mark.parametrize(
    ("lengths", "gap"),
    [
        ([1] * 3, 0),
        ([1] * 100, 0),
        ([1] * 60, 150),
        ([7] * 21, 0),
        ([30] * 7, 0),
        ([90, 1, 1, 3, 1, 7] * 3, 5),
    ],
)
def test_the_jacobian_in_blocks_is_that_of_finite_differences(lengths, gap):
    model, rng = model_with_spans(lengths, gap), np.random.default_rng(1)
    point, steps = model.fit().point, 1e-5 * np.eye(model.layout.size)
    for process in model.ratio_processes:
        above, below = (process.expected(model.state(point + sign * steps)) for sign in (1, -1))
        full = (above - below).T / 2e-5
        blocks = process.log_likelihood(model.state(point)).jacobian
        weights = rng.uniform(size=len(full))
        square = Banded(blocks.weighted_square(weights), np.empty((0, point.size))).toarray()
        assert blocks.times(np.eye(point.size)) == pytest.approx(full, rel=1e-5, abs=1e-5)
        assert blocks.transposed_times(weights) == pytest.approx(weights @ full, rel=1e-5, abs=1e-4)
        assert square == pytest.approx(full.T * weights @ full, rel=1e-4, abs=1e-7 * square.max())


def test_a_kept_evaluation_never_outlives_its_point_or_its_nuisance_parameters():
    model = model_with_spans([1] * 100)
    mode = model.fit(rough=True)
    point = mode.point.copy()

    def is_current():
        fresh = [process.log_likelihood(model.state(point)).value for process in model.processes]
        return [term.value for term in model.evaluate(point).sparse.values()] == fresh

    assert is_current()
    model._update_nuisance_parameters(mode, is_last=True)
    assert is_current()
    point += 0.1
    assert is_current()


@pytest.mark.parametrize("days", [1, 7, 8, 29, 100])
def test_a_spline_is_its_basis_times_its_coefficients(days):
    rng = np.random.default_rng(days)
    for spline in (weekly_cubic(days), linear(days, 4)):
        basis, rows, by_day = spline.basis.toarray(), rng.normal(size=(3, spline.size)), rng.normal(size=days)
        assert spline.at(rows) == pytest.approx(rows @ basis.T)
        assert spline.at(rows[0]) == pytest.approx(basis @ rows[0])
        assert spline.transposed(by_day) == pytest.approx(by_day @ basis)
        assert spline.on_day(days - 1) == pytest.approx(basis[-1])


@pytest.mark.parametrize("days", [1, 23, 24, 25, 130])
@pytest.mark.parametrize("longest", [1, 2, 24, 70])
def test_many_paths_are_delayed_as_each_alone_is(days, longest):
    rng = np.random.default_rng(days)
    paths, probabilities = rng.uniform(size=(3, days)), rng.dirichlet(np.ones(longest))
    alone = np.array([np.convolve(path, probabilities)[:days] for path in paths])
    assert delayed(paths, probabilities) == pytest.approx(alone)
    assert delayed(np.asfortranarray(paths), probabilities) == pytest.approx(alone)
