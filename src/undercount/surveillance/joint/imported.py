"""The share of infections that were acquired locally, from the cases and the imported ones among them."""

import numpy as np
from scipy import sparse, special

from undercount.arrays import Floats
from undercount.inference.curvature import Banded, QuadraticApproximation
from undercount.inference.scoring import maximise
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.ratios import case_process
from undercount.surveillance.joint.splines import random_walk

# The log odds are a random walk with this weekly sd, and start from a vague prior.
_WEEKLY_SD = 0.25
_START_SD = 4.0
# Cases come in clusters of one origin, so a day's cases are worth no more than this many independent ones.
_MOST_A_DAY = 30


def local_share(model: JointModel, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of the share of each observed day's infections that is local, shape (draws, observed days).

    It is a binomial regression of the cases' origin on the weekly spline, moved back by their mean delay.
    Imported and local infections are taken to be reported equally often.
    """
    counts, grid = model.counts, model.grid
    cases, imported = (counts.series[name].daily(grid.origin, grid.size) for name in ("cases", "imported"))
    is_known = (cases > 0) & ~np.isnan(imported)
    local = 1 - np.clip(imported[is_known] / cases[is_known], 0, 1)
    trials = 1 / (1 / cases[is_known] + 1 / _MOST_A_DAY) * (1 + 1 / _MOST_A_DAY)

    spline = grid.infection_spline
    design = spline.basis[np.flatnonzero(is_known)]
    steps = random_walk(np.full(spline.size - 1, _WEEKLY_SD))
    precision = steps.T @ steps + sparse.eye_array(spline.size) / (_START_SD**2 * spline.size)

    def log_posterior(coefficients: Floats) -> QuadraticApproximation[Banded]:
        log_odds = design @ coefficients
        share = special.expit(log_odds)
        value = (
            trials @ (local * log_odds - np.logaddexp(0, log_odds))
            - coefficients @ precision @ coefficients / 2
        )
        gradient = design.T @ (trials * (local - share)) - precision @ coefficients
        information = design.T @ sparse.diags_array(trials * share * (1 - share)) @ design + precision
        return QuadraticApproximation(float(value), gradient, Banded.of(sparse.csr_array(information)))

    mode = maximise(log_posterior, np.zeros(spline.size))
    process = case_process(model.observations)
    delay = round(process.outcome.delay.mean) if process else 0
    seen_on = np.minimum(np.arange(grid.size)[grid.observed] + delay, grid.size - 1)
    return np.asarray(special.expit(spline.at(mode.point + mode.information.draw(draws, rng))[:, seen_on]))
