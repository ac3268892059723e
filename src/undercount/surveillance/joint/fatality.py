"""The fatality ratio of cases, allowing for outcomes that are still to come (Nishiura et al. 2009)."""

import numpy as np

from undercount.arrays import Floats
from undercount.inference.estimates import delayed, quantiles
from undercount.model.outcomes import delay_probabilities
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.ratios import case_process
from undercount.surveillance.joint.state import State

# The factor on the delay to death for its finite difference.
_DELAY_STEP = 1.1


def case_fatality_ratio(model: JointModel, mode: State, rng: np.random.Generator) -> Floats | None:
    """The median and 90% interval, or None without both cases and deaths.

    It is the deaths, over the cases whose death would by now have been counted had they died. The interval
    has the binomial error of the deaths, and the uncertainty of the delay.
    """
    cases = case_process(model.observations)
    deaths = next((process for process in model.ratio_processes if process.name == "deaths"), None)
    if cases is None or deaths is None:
        return None
    # The robust fit need not add up to the cases that were reported, so it is scaled to them.
    scale = cases.series.total / cases.expected(mode).sum()
    future_cases = mode.infections * cases.ratio_of_infections(mode) * scale

    def with_known_outcome(stretch: float) -> float:
        stretched = delay_probabilities(deaths.outcome.delay, stretch)
        return float(deaths.over_spans(delayed(future_cases, stretched)).sum())

    known, died = with_known_outcome(1.0), deaths.series.total
    if known < 1:
        return None
    elasticity = np.log(with_known_outcome(_DELAY_STEP) / known) / np.log(_DELAY_STEP)
    draws = 2000
    # Jeffreys's prior.
    ratios = rng.beta(died + 0.5, max(known - died, 0) + 0.5, draws)
    ratios *= np.exp(elasticity * deaths.outcome.delay_uncertainty * rng.standard_normal(draws))
    return quantiles(np.minimum(ratios, 1.0))
