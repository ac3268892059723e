"""Profile likelihoods: how well the data can be fitted with one parameter held at each of its values."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.errors import NumericalError
from undercount.inference.curvature import Dense
from undercount.inference.posterior import Posterior
from undercount.inference.priors import constrain, prior_terms, unconstrain
from undercount.inference.scoring import Mode

# Half of chi-squared with one degree of freedom, at 90%.
CUTOFF = 1.353
_FAR_ENOUGH = 2.5
_MOST_POINTS = 30
# On the free scale: a factor of 3,000 from the best value, or next to a bound.
_WIDEST = 8.0


@dataclass(frozen=True)
class Profile:
    """Values in order, with how far the posterior and the likelihood fall below their best at each."""

    values: Floats
    falls: Floats
    likelihood_falls: Floats
    best: int

    @property
    def interval(self) -> tuple[float, float]:
        """Where the signed root of the fall, which is close to a straight line, crosses the cutoff."""
        ends = []
        for side in (slice(self.best, None, -1), slice(self.best, None)):
            root = np.sqrt(np.maximum.accumulate(np.maximum(self.falls[side], 0))) + 1e-12 * np.arange(
                self.falls[side].size
            )
            ends.append(float(np.interp(np.sqrt(CUTOFF), root, self.values[side])))
        return ends[0], ends[1]

    @property
    def open_sides(self) -> list[str]:
        """The sides on which only a bound or the prior holds the parameter."""
        falls = self.likelihood_falls - self.likelihood_falls.min()
        return [side for side, fall in (("below", falls[0]), ("above", falls[-1])) if fall < CUTOFF]


def profile(posterior: Posterior, mode: Mode[Dense], index: int) -> Profile:
    best, priors = posterior.values(mode.point), posterior.problem.priors
    # The parameter moves on its own scale, and takes no account of one that it must follow.
    alone = priors._replace(after=np.full(best.size, -1))
    centre = float(
        np.clip(
            unconstrain(alone, best)[index],
            *((-9, 9) if posterior.at_bounds(mode.point)[index] else (-np.inf, np.inf)),
        )
    )
    top = posterior.log_likelihood(best, weighted=True)
    sides = []
    for direction in (-1, 1):
        values, distance, fall, found = best, 0.0, 0.0, []
        step = min(0.5, 0.5 * float(np.sqrt(posterior.laplace_covariance(mode)[index, index])))
        for _ in range(_MOST_POINTS):
            distance += step
            trial = values.copy()
            trial[index] = constrain(alone, np.full((1, best.size), centre + direction * distance))[0][
                0, index
            ]
            try:
                held = posterior.holding(posterior.names[index], trial)
                start = held.point(np.delete(trial, index))
                there = held.mode(held.off_bounds(start, 7), iterations=40)
            except NumericalError:
                break
            values = np.insert(held.values(there.point), index, trial[index])
            before, fall = fall, mode.value - there.value - prior_terms(priors, index, values[index])[0]
            found.append(
                (values[index], fall, top - held.log_likelihood(held.values(there.point), weighted=True))
            )
            # Nothing lies beyond a bound, but a parameter that sits at one has far to go the other way.
            if fall > _FAR_ENOUGH or (distance > _WIDEST and direction * (centre + direction * distance) > 0):
                break
            step *= 2.0 if fall - before < 0.15 else 1.0
            step = min(step, 2.0)
        sides.append(sorted(point for point in found if direction * (point[0] - best[index]) > 0))
    rows = np.array([*sides[0], (best[index], 0.0, 0.0), *sides[1]])
    return Profile(rows[:, 0], rows[:, 1], rows[:, 2], len(sides[0]))
