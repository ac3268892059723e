import numpy as np
import pytest
from scipy import stats

from tests.support import central_difference, decay
from undercount import Model
from undercount.engine.program import Program, new_seeds
from undercount.inference.iterated_filtering import filtered_likelihood, iterate
from undercount.inference.mixture import fit_mixture
from undercount.inference.optimisation import find_modes, profile
from undercount.inference.posterior import Observed, Posterior, approximations_of
from undercount.inference.sampling import chains_from, sample, sample_in_groups
from undercount.model.periods import with_changes
from undercount.model.schema import Observation
from undercount.tasks import serial_map

COUNTS = np.array([3.0, 0, 5, 2, 4])


def posterior_of(model, output, values, population=1e6, width=1, **observation):
    # Finite differences magnify the solver's error, so it must be tiny.
    program, first = Program(model, tolerance=1e-10), width * np.arange(len(values))
    names = [name for name, parameter in program.model.parameters.items() if parameter.fit]
    observed = Observed(output, first, first + width - 1, values, Observation(**observation))
    return Posterior(program, program.slots(population), names, [observed])


def arrivals(rate="a", **parameters):
    flows = [{"name": "arrive", "to": "A", "rate": rate}]
    return Model(compartments=["A"], parameters=parameters, flows=flows, outputs={"new": "arrive"})


@pytest.mark.parametrize("distribution", ["poisson", "negative-binomial", "log-normal", "normal"])
def test_the_gradient_matches_finite_differences(distribution):
    model = with_changes(Model.load("sir"), 2).extend(parameters={"d": {"value": 3, "fit": True}})
    dispersion = None if distribution == "poisson" else "d"
    values = np.random.default_rng(1).poisson(400, 14).astype(float)
    posterior = posterior_of(
        model, "cases", values, 1e4, width=7, distribution=distribution, dispersion=dispersion
    )
    point = posterior.initial_point() - 0.13
    evaluate = approximations_of([posterior])
    numerical = central_difference(lambda at: np.float64(evaluate([0], [at])[0].value), point, 1e-4)
    np.testing.assert_allclose(evaluate([0], [point])[0].gradient, numerical, rtol=2e-3, atol=0.01)


@pytest.mark.parametrize(
    ("parameter", "exact"),
    [
        ({"prior": "gamma(2, 1)"}, stats.gamma(16, scale=1 / 6)),
        ({"bounds": [0, 50]}, stats.gamma(15, scale=1 / 5)),
    ],
)
def test_mcmc_recovers_a_conjugate_posterior(parameter, exact):
    posterior = posterior_of(arrivals(a={"value": 1, "fit": True, **parameter}), "new", COUNTS)
    found = sample(posterior, chains_from(posterior, [posterior.mode()], 8), np.random.default_rng(1), 8000)
    assert found.converged
    assert stats.kstest(found.pooled.ravel(), exact.cdf).statistic < 0.025


def test_groups_of_chains_are_independent_and_pool_to_the_posterior():
    posterior = posterior_of(arrivals(a={"value": 1, "fit": True, "bounds": [0, 50]}), "new", COUNTS)
    found = sample_in_groups(posterior, chains_from(posterior, [posterior.mode()], 20), 1, None, serial_map)
    assert found.converged
    assert len(np.unique(found.draws[:, -1])) == len(found.chains.points) == 20
    assert stats.kstest(found.pooled.ravel(), stats.gamma(15, scale=1 / 5).cdf).statistic < 0.025


def test_a_mixture_finds_two_clusters_whatever_their_scale():
    rng = np.random.default_rng(1)
    scale, centre = np.array([1e-3, 50.0]), np.array([1e3, -7.0])
    points = rng.normal(size=(3000, 2)) + 20 * (np.arange(3000) < 1000)[:, None]
    mixture = fit_mixture(centre + scale * points, rng)
    means = (mixture.means - centre) / scale
    assert mixture.weights @ (means[:, 0] > 10) == pytest.approx(1 / 3, abs=1e-3)
    np.testing.assert_allclose(mixture.weights @ means, points.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(mixture.inverses @ mixture.factors - np.eye(2), 0, atol=1e-6)


def test_mcmc_returns_the_prior_of_what_the_data_do_not_touch():
    unused = {"value": 2, "fit": True, "prior": "lognormal(2, 0.5)"}
    early, late = (
        {"value": 0.3, "fit": True, "bounds": [0, 1]},
        {"value": 0.6, "fit": True, "bounds": [0, 1], "after": "u"},
    )
    posterior = posterior_of(arrivals(a=3, b=unused, u=early, v=late), "new", COUNTS)
    draws = sample(
        posterior, chains_from(posterior, [posterior.mode()], 8), np.random.default_rng(1), 8000
    ).pooled
    for column, exact in zip(
        draws.T, [stats.lognorm(0.5, scale=2), stats.beta(1, 2), stats.beta(2, 1)], strict=True
    ):
        assert stats.kstest(column, exact.cdf).statistic < 0.03


def test_chains_too_short_to_leave_their_modes_disagree():
    posterior = posterior_of(
        arrivals("a ** 2", a={"value": 5, "fit": True, "bounds": [-50, 50]}), "new", 100 * COUNTS
    )
    modes = [posterior.mode(posterior.point(np.array([start]))) for start in (-15.0, 15.0)]
    chains = chains_from(posterior, modes, 8)
    assert not sample(posterior, chains, np.random.default_rng(1), 20).agrees
    # Given time, the jumps share the draws equally between the two.
    assert (sample(posterior, chains, np.random.default_rng(1), 8000).pooled > 0).mean() == pytest.approx(
        0.5, abs=0.05
    )


def test_a_profile_interval_matches_the_closed_form():
    posterior = posterior_of(arrivals(a={"value": 1, "fit": True}), "new", COUNTS)
    for end in profile(posterior, posterior.mode(), 0).interval:
        assert 14 * np.log(2.8 / end) - 5 * (2.8 - end) == pytest.approx(1.353, abs=0.03)


def test_a_profile_flags_two_parameters_that_only_act_as_a_product():
    free = {"value": 1, "fit": True}
    posterior = posterior_of(arrivals("a * b", a=free, b=free), "new", COUNTS)
    assert profile(posterior, posterior.mode(), 0).open_sides == ["below", "above"]


@pytest.mark.parametrize("width", [1, 2])
def test_the_particle_filter_matches_the_forward_algorithm(width):
    people, leaving = np.arange(21), 1 - np.exp(-0.3 * width)
    moved = people[:, None] - people
    probabilities = np.eye(21)[20]
    for count in COUNTS:
        step = stats.binom.pmf(moved, people[:, None], leaving) * stats.poisson.pmf(
            count, np.maximum(moved, 1e-10)
        )
        probabilities = probabilities @ step
    posterior = posterior_of(decay(initial={"A": 20}), "left", COUNTS, width=width)
    found = filtered_likelihood(posterior, np.empty(0), 100_000, np.random.default_rng(1))
    assert found == pytest.approx(np.log(probabilities.sum()), abs=0.05)


@pytest.mark.parametrize("start", [(0.6, 0.2), (0.5, 0.3), (0.45, 0.4)])
def test_iterated_filtering_recovers_known_parameters(start):
    rng, model = np.random.default_rng(2), Model.load("sir").with_values({"I0": 20})
    truth = Program(model.with_values({"beta": 0.45, "rho": 0.4}), "binomial")
    cases = rng.poisson(truth.solve(truth.slots(20_000), 70, seeds=new_seeds(rng)).outputs["cases"]).astype(
        float
    )
    posterior = posterior_of(model, "cases", cases, 20_000)
    ascent = iterate(posterior, posterior.point(np.array(start)), 300, 50, rng)
    np.testing.assert_allclose(posterior.values(ascent.point), [0.45, 0.4], rtol=0.06)


def test_a_share_stays_within_its_bounds_when_the_data_want_more():
    posterior = posterior_of(arrivals(a={"value": 0.5, "fit": True, "bounds": [0, 1]}), "new", COUNTS)
    (best,) = posterior.values(find_modes(posterior, 4, np.random.default_rng(1))[0].point)
    assert 0.999 < best <= 1
