"""How the total moves with each assumption, and which further data would narrow it most."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.inference.curvature import Banded
from undercount.inference.estimates import Z_90, quantiles
from undercount.inference.scoring import Mode
from undercount.model.outcomes import delay_probabilities
from undercount.surveillance.joint.laplace import PosteriorDraws
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.notices import ExactRatio, FurtherData, NothingMore
from undercount.surveillance.joint.observations.kinds import further_data

# The factor on a delay for its finite difference.
_DELAY_STEP = 1.01


class Sensitivity(NamedTuple):
    """The total is multiplied by `factor` when this assumption about a series is 10% higher."""

    series: str
    assumption: Literal["ratio", "delay"]
    # The ratio's mean over infections, or the mean delay in days.
    value: float
    factor: float


class Narrowing(NamedTuple):
    """With these data, the total's 90% interval would span `factor` either way."""

    data: FurtherData
    factor: float


def delay_derivatives(model: JointModel, mode: Mode[Banded]) -> dict[str, Floats]:
    """By series, the derivative of the mode by the log of its delay, shape (parameters,).

    By the implicit function theorem, it is the inverse information times the derivative of the gradient.
    """
    state, likelihoods, _ = model.evaluate(mode.point)
    derivatives = {}
    for process in model.ratio_processes:
        longer = delay_probabilities(process.outcome.delay, _DELAY_STEP)
        fall = process.expected(state) - process.expected_with_delay(state, longer)
        likelihood = likelihoods[process.name]
        score = likelihood.information * fall / np.log(_DELAY_STEP)
        gradient = likelihood.gradient_from(score)
        derivatives[process.name] = mode.information.solve(gradient, 0.0)
    return derivatives


def sensitivities(model: JointModel, mode: Mode[Banded], by_delay: Mapping[str, Floats]) -> list[Sensitivity]:
    """For each ratio and delay, to first order and without the bounds that the cases and population set.

    `by_delay` is the result of `delay_derivatives`.
    """
    at_mode = model.evaluate(mode.point).state
    until_last_day = slice(model.grid.observed.stop)
    total = at_mode.counted_infections()[until_last_day].sum()

    def factor(derivative: Floats) -> float:
        moved = model.state(mode.point + np.log(1.1) * derivative)
        return float(moved.counted_infections()[until_last_day].sum() / total)

    found = []
    for process in model.ratio_processes:
        name = process.name
        # Assuming a higher ratio raises the prior mean of its levels. This is the gradient's derivative.
        gradient = model.ratio_prior.shifts[name] @ model.ratio_prior.levels
        ratio = float(np.average(process.assumed_ratio, weights=at_mode.infections))
        if process.is_count:
            found.append(Sensitivity(name, "ratio", ratio, factor(mode.information.solve(gradient, 0.0))))
        found.append(Sensitivity(name, "delay", process.outcome.delay.mean, factor(by_delay[name])))
    return found


def narrowings(model: JointModel, draws: PosteriorDraws) -> list[Narrowing]:
    """The interval as it is and with each kind of further data, narrowest first.

    The log total is taken to be normal, so a new measurement adds its precision, and exact knowledge of a
    ratio leaves the share 1 - correlation**2 of the variance.
    """
    log_totals = np.log(draws.totals)
    variance = log_totals.var() + 1e-12
    total = np.exp(quantiles(log_totals)[0])

    variances: dict[FurtherData, float] = {NothingMore(): variance}
    for data, error_variance in further_data(model.observations, model.counts, model.settings, total):
        variances[data] = 1 / (1 / variance + 1 / error_variance)
    for process in model.ratio_processes:
        # To know the reported fraction would be to know the answer.
        if process.is_count and not process.is_cases:
            levels = process.level(draws.state)
            # The small addition keeps the correlation defined where the bounds fix the total.
            correlation = np.corrcoef(levels, log_totals + 1e-9 * levels)[0, 1]
            variances[ExactRatio(process.name)] = variance * (1 - correlation**2)
    return [
        Narrowing(data, float(np.exp(Z_90 * np.sqrt(max(remaining, 0)))))
        for data, remaining in sorted(variances.items(), key=lambda pair: pair[1])
    ]
