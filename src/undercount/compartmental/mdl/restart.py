"""The rule `restart`, our departure from the paper, whose own rule is in `chains.py`.

The paper's cost is nearly flat in the reported rate, so a tiny rate can win in the first sub-period, and its
chain then carries that huge hidden epidemic into every later one. Two changes prevent that:

- Each sub-period starts afresh from its own counts at the candidate rate, and inherits only immunity.
- The rate's own code length, under `RatePrior`, joins the cost.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.mdl.calibrators import Calibration, Calibrator
from undercount.compartmental.mdl.chains import Chains, PeriodFit
from undercount.compartmental.mdl.search import RATES, RateScan, adjust_days, scan_rates
from undercount.compartmental.mdl.window import SMOOTHED_DAYS
from undercount.errors import NumericalError
from undercount.tasks import ParallelMap


def restarted_chain(chains: Chains, calibrator: Calibrator, parallel_map: ParallelMap) -> list[PeriodFit]:
    """MDLInfer's fit to each sub-period in turn."""
    settings = chains.settings
    chain: list[PeriodFit] = []
    for period in chains.periods:
        infected = sum(part.calibration.total.sum() for part in chain)
        window_with = partial(chains.fresh_window, period, infected, depletes=depletes_susceptibles(chains))
        baseline = calibrator(window_with(weight=0.0).calibrate(None, _baseline_size(chains)))
        window = window_with(weight=settings.mdl_weight)
        scan = scan_rates(window, baseline, 1.0, settings.mdl_cost, calibrator, parallel_map)
        scan = replace(scan, costs=_guarded_costs(chains, scan, [rate_of(chains, part) for part in chain]))
        if np.isinf(scan.costs).all():
            raise NumericalError("the model cannot be fitted at any possible rate. Check the population.")
        cheapest = int(np.argmin(scan.costs))
        found = adjust_days(window, baseline, scan, cheapest, settings.mdl_steps, calibrator=calibrator)
        chain.append(PeriodFit(period, found.calibration, found))
    return chain


def depletes_susceptibles(chains: Chains) -> bool:
    """Whether the search lets the model run short of susceptibles.

    It does if the model takes its start from the counts. One that fits its start would choose a huge one,
    and explain every slowing of growth by herd immunity, at a tiny reported rate.
    """
    return chains.program.model.roles.starting_rate is not None


def _baseline_size(chains: Chains) -> float:
    """The multiple of the model's hidden start: its own, unless the population has no room for that."""
    model = chains.program.model
    if model.roles.starting_rate is None:
        return 1.0
    own, prior = model.parameters[model.roles.starting_rate].value, chains.rate_prior
    return 1.0 if own >= prior.lowest else float(own / np.exp(prior.mean[0]))


def rate_of(chains: Chains, part: PeriodFit) -> float:
    """A sub-period's reported rate, within what is possible."""
    return _fitted_rate(chains, part.calibration, part.search.rate if part.search else 1.0)


def _fitted_rate(chains: Chains, fit: Calibration, candidate: float) -> float:
    # Without a count there is no rate to fit, and the model's own prior can pull a fit below what is
    # possible. The candidate's rate then stands.
    is_usable = fit.posterior.observed[0].values.any() and fit.rate >= max(
        chains.rate_prior.lowest, RATES[0] / 2
    )
    return min(fit.rate, 1.0) if is_usable else candidate


def _guarded_costs(chains: Chains, scan: RateScan, earlier_rates: list[float]) -> Floats:
    """The bits of each of RATES: those of the cases, and those of the rate that its fit came out at."""
    fitted = RATES.copy()
    for index, fit in scan.fits.items():
        fitted[index] = _fitted_rate(chains, fit, RATES[index])
    if chains.anchors:
        # Were it to follow the rates chosen so far, the prior would read the cases' pull on an early rate as
        # an error in the fatality ratio, and repeat it in every later sub-period.
        rate_bits = chains.rate_prior.bits_among_means(fitted, len(earlier_rates))
    else:
        rate_bits = chains.rate_prior.bits(fitted, earlier_rates)
    # Smoothed days are not independent: about one in SMOOTHED_DAYS brings news.
    costs = scan.costs / SMOOTHED_DAYS + rate_bits
    is_possible = min(chains.rate_prior.lowest, RATES[-1]) <= RATES
    return np.where(is_possible, costs, np.inf)
