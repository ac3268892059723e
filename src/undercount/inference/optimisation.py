"""Finds a posterior's modes from several starting points, and the profile likelihood of each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.engine.kernel import LANES
from undercount.errors import NumericalError
from undercount.inference.curvature import Dense
from undercount.inference.objective import log_likelihoods
from undercount.inference.posterior import Posterior, modes_of
from undercount.inference.priors import constrain, log_priors, prior_terms, unconstrain
from undercount.inference.scoring import Mode
from undercount.tasks import ParallelMap, batches, serial_map

# Each random start is the best of this many points, which cost little in lanes.
_CANDIDATES = 64
_START_SD = 2.0
_TRIAL_ITERATIONS, _ITERATIONS, _LEAST_CONTINUED = 20, 300, 6
# Nearer a bound than this, on the unconstrained scale, a start could not leave it.
_RESTART_DISTANCE = 5.0

# Half of chi-squared with one degree of freedom, at 90%.
CUTOFF = 1.353
_LARGEST_DROP = 2.5
_MOST_POINTS = 30
# On the unconstrained scale: a factor of 3,000 from the best value, or next to a bound.
_LARGEST_DISTANCE = 8.0


def find_modes(
    posterior: Posterior,
    starts: int,
    rng: np.random.Generator,
    guesses: Sequence[Floats] = (),
    parallel_map: ParallelMap = serial_map,
) -> list[Mode[Dense]]:
    """Optimise briefly from every start, and then to convergence from the best of them.

    Args:
        posterior: What to maximise.
        starts: How many starts to add to `guesses`: the model's own values, and then random ones.
        rng: For the random starts.
        guesses: Unconstrained points to start from as well.
        parallel_map: Shares out batches of starts.

    Returns:
        The modes, highest first. Several starts may have reached the same one.

    Raises:
        NumericalError: If no start has a finite likelihood.
    """
    if not posterior.names:
        return [posterior.mode()]
    own_starts = [posterior.initial_point(), *_random_starts(posterior, starts - 1, rng)]
    points = [*guesses, *own_starts[:starts]]
    # Most starts soon show that they lead nowhere, so only the better part is followed to the end.
    trials = sorted(
        _optimise(posterior, points, _TRIAL_ITERATIONS, parallel_map), key=lambda mode: -mode.value
    )
    continued = [mode.point for mode in trials[: max(_LEAST_CONTINUED, len(trials) // 3)]]
    modes = _optimise(posterior, continued, _ITERATIONS, parallel_map)
    if not modes:
        raise NumericalError(
            "the model has no finite likelihood at any starting point. Check that `undercount simulate` "
            "can run it."
        )
    return sorted(modes, key=lambda mode: -mode.value)


def _random_starts(posterior: Posterior, count: int, rng: np.random.Generator) -> list[Floats]:
    if count < 1:
        return []
    priors, centre = posterior.problem.priors, posterior.initial_point()
    parameters = posterior.program.model.parameters
    units = np.array([parameters[name].unit or "" for name in posterior.names])
    is_bounded = np.isfinite(priors.lower) & np.isfinite(priors.upper) & (units != "people")
    points = centre + _START_SD * rng.standard_normal((count, _CANDIDATES, centre.size))
    # Days, and half of the other bounded parameters, come from anywhere in their range.
    anywhere = is_bounded & ((units == "day") | (rng.random((count, 1, centre.size)) < 0.5))
    points = np.where(anywhere, rng.logistic(size=points.shape), points)
    values, log_posteriors, _ = log_priors(priors, points.reshape(-1, centre.size))
    log_posteriors = (log_posteriors + log_likelihoods(posterior.problem, values, True)).reshape(count, -1)
    return list(points[np.arange(count), log_posteriors.argmax(axis=1)])


def _optimise(
    posterior: Posterior, starts: Sequence[Floats], iterations: int, parallel_map: ParallelMap
) -> list[Mode[Dense]]:
    found = parallel_map(partial(_optimise_batch, posterior, iterations), batches(starts, LANES))
    return [mode for modes in found for mode in modes]


def _optimise_batch(posterior: Posterior, iterations: int, starts: Sequence[Floats]) -> list[Mode[Dense]]:
    modes = [mode for mode in modes_of([posterior] * len(starts), starts, iterations=iterations) if mode]
    if iterations == _TRIAL_ITERATIONS:
        return modes
    # A parameter may have run to its bound early on, and belong elsewhere now that the rest are right.
    restarts = {
        number: posterior.off_bounds(mode.point, _RESTART_DISTANCE)
        for number, mode in enumerate(modes)
        if posterior.at_bounds(mode.point).any()
    }
    restarted = modes_of([posterior] * len(restarts), list(restarts.values()))
    for number, again in zip(restarts, restarted, strict=True):
        if again and again.value > modes[number].value:
            modes[number] = again
    return modes


@dataclass(frozen=True)
class Profile:
    """The profile likelihood of one parameter.

    Attributes:
        values: The values at which it was held, in rising order.
        posterior_drops: How far the log posterior lies below its maximum at each.
        likelihood_drops: The same for the log-likelihood alone.
        best: The position of the estimate in `values`.
    """

    values: Floats
    posterior_drops: Floats
    likelihood_drops: Floats
    best: int

    @property
    def interval(self) -> tuple[float, float]:
        """The 90% interval. It interpolates the root of the drop, which is close to a straight line."""
        ends = []
        for side in (slice(self.best, None, -1), slice(self.best, None)):
            drops = np.maximum.accumulate(np.maximum(self.posterior_drops[side], 0))
            # Interpolation needs a sequence that rises strictly.
            roots = np.sqrt(drops) + 1e-12 * np.arange(drops.size)
            ends.append(float(np.interp(np.sqrt(CUTOFF), roots, self.values[side])))
        return ends[0], ends[1]

    @property
    def open_sides(self) -> list[str]:
        """The sides on which only a bound or the prior holds the parameter."""
        drops = self.likelihood_drops - self.likelihood_drops.min()
        return [side for side, drop in (("below", drops[0]), ("above", drops[-1])) if drop < CUTOFF]


def profile(posterior: Posterior, mode: Mode[Dense], index: int) -> Profile:
    """Profile the parameter at `index` in `posterior.names`, refitting the others at each of its values."""
    below = _profile_side(posterior, mode, index, direction=-1)
    above = _profile_side(posterior, mode, index, direction=1)
    estimate = posterior.values(mode.point)[index]
    values, posterior_drops, likelihood_drops = np.array([*below, (estimate, 0.0, 0.0), *above]).T
    return Profile(values, posterior_drops, likelihood_drops, best=len(below))


def _profile_side(
    posterior: Posterior, mode: Mode[Dense], index: int, direction: int
) -> list[tuple[float, float, float]]:
    """Step away from the mode. Each row has a value, and the drops in log posterior and log-likelihood."""
    best, priors = posterior.values(mode.point), posterior.problem.priors
    best_log_likelihood = posterior.log_likelihood(best, weighted=True)
    # The parameter moves on its own scale, and takes no account of one that it must follow.
    unordered = priors._replace(after=np.full(best.size, -1))
    centre = float(unconstrain(unordered, best)[index])
    if posterior.at_bounds(mode.point)[index]:
        centre = float(np.clip(centre, -9, 9))
    sd = float(np.sqrt(posterior.laplace_covariance(mode)[index, index]))
    step = min(0.5, 0.5 * sd)

    rows = []
    values, distance, drop = best, 0.0, 0.0
    for _ in range(_MOST_POINTS):
        distance += step
        coordinate = centre + direction * distance
        constrained, _ = constrain(unordered, np.full((1, best.size), coordinate))
        trial = values.copy()
        trial[index] = constrained[0, index]
        try:
            held = posterior.holding(posterior.names[index], trial)
            start = held.point(np.delete(trial, index))
            refit = held.mode(held.off_bounds(start, 7), iterations=40)
        except NumericalError:
            break
        others = held.values(refit.point)
        values = np.insert(others, index, trial[index])
        own_log_prior, _, _ = prior_terms(priors, index, values[index])
        previous_drop, drop = drop, mode.value - refit.value - own_log_prior
        rows.append((values[index], drop, best_log_likelihood - held.log_likelihood(others, weighted=True)))
        # Nothing lies beyond a bound, but a parameter that sits at one has far to go the other way.
        if drop > _LARGEST_DROP or (distance > _LARGEST_DISTANCE and direction * coordinate > 0):
            break
        if drop - previous_drop < 0.15:
            step = min(2 * step, 2.0)
    return sorted(row for row in rows if direction * (row[0] - best[index]) > 0)
