"""The last sub-period's fit as the start of scenarios, as in the paper's study of isolation."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.compartmental.mdl.anchors import Evidence
from undercount.compartmental.mdl.calibrators import Calibration, Calibrator
from undercount.compartmental.mdl.chains import Chains, MdlSettings, PeriodFit
from undercount.compartmental.mdl.estimate import (
    assumptions_of,
    chains_for,
    diagnose,
    fit_chain,
    hidden_start,
)
from undercount.compartmental.mdl.notices import EnvelopeSpans, LateStart, MdlNotice, RateFromPrior
from undercount.compartmental.mdl.restart import rate_of
from undercount.compartmental.scenarios.running import Start, named_values
from undercount.data.counts import Counts, Series
from undercount.tasks import ParallelMap

_DRAWS = 400
# Under the rule `restart`, the draws are shared among fits at this many quantiles of the reported rate.
_RATE_QUANTILES = 25
# At this weight of the unreported infections, a fit keeps to its candidate's rate.
_BINDING_WEIGHT = 1.0


@dataclass(frozen=True, kw_only=True)
class OnwardFit:
    start: Start
    # The last day of the last sub-period.
    last_day: int
    # The smoothed cases of that sub-period.
    cases: Series
    # Whether the draws vary the reported rate, and not only the parameters at the chosen one.
    varies_rate: bool
    converged: bool
    assumptions: list[MdlNotice]
    warnings: list[MdlNotice]


def fit_onward(
    counts: Counts,
    settings: MdlSettings,
    evidence: Evidence,
    method: str,
    seed: int,
    parallel_map: ParallelMap,
) -> OnwardFit:
    """Fit every sub-period by "mdl" or "base", and draw from the last. See `estimate_by_model`."""
    chains = chains_for(counts, settings, evidence, method)
    size = hidden_start(chains, parallel_map)
    chain = fit_chain(chains, method, size, Calibrator(settings.calibrator, seed), parallel_map)
    period, fit = chain[-1].period, chain[-1].calibration
    varies_rate = method == "mdl" and settings.mdl_rule == "restart"
    fits = _across_rates(chains, chain) if varies_rate else [fit]
    rng = np.random.default_rng(seed)
    slots = [
        each.posterior.slots(each.posterior.laplace_draws(each.mode, _DRAWS // len(fits), rng))
        for each in fits
    ]
    program, carried = chains.program, fit.posterior.start
    start = Start(
        model=program.source,
        origin=chains.origin,
        first_day=period.start - fit.lead,
        first_shown=period.start,
        values=named_values(program, np.vstack(slots)),
        sizes=None
        if carried is None
        else dict(zip(program.layout.compartments, carried.tolist(), strict=True)),
    )
    days = np.arange(period.start, period.end + 1)
    # These are about the estimate's bands, which a scenario does not show.
    unrelated = (EnvelopeSpans, LateStart) if varies_rate else (EnvelopeSpans, LateStart, RateFromPrior)
    return OnwardFit(
        start=start,
        last_day=period.end,
        cases=Series(days, days, chains.series["cases"][days - counts.first_day]),
        varies_rate=varies_rate,
        converged=fit.mode.converged,
        assumptions=[
            each for each in assumptions_of(chains, method, size) if not isinstance(each, unrelated)
        ],
        warnings=chains.warnings + diagnose(chains, chain[-1:]),
    )


def _across_rates(chains: Chains, chain: list[PeriodFit]) -> list[Calibration]:
    """The last sub-period, fitted again at evenly spaced quantiles of its reported rate."""
    last, prior = chain[-1], chains.rate_prior
    quantiles = special.ndtri((np.arange(_RATE_QUANTILES) + 0.5) / _RATE_QUANTILES)
    rates = rate_of(chains, last) * np.exp(np.sqrt(prior.covariance[-1, -1]) * quantiles)
    infected = sum(part.calibration.total.sum() for part in chain[:-1])
    window = chains.fresh_window(last.period, infected, _BINDING_WEIGHT)
    candidates = window.reported / np.clip(rates, prior.lowest, 1.0)[:, None]
    central = window.calibrate(candidates[_RATE_QUANTILES // 2], 1.0)
    return list(window.calibrate_each(candidates, 1.0, central).values()) or [central]
