"""The BaseInfer and MDLInfer estimates for one region, under either rule.

The interval spans chains of fits under other assumptions. Those are always posterior modes, and do without
step 2, which keeps the total.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from undercount.compartmental.mdl import notices
from undercount.compartmental.mdl.anchors import Evidence
from undercount.compartmental.mdl.calibrators import Calibrator
from undercount.compartmental.mdl.chains import Chains, MdlSettings, PeriodFit
from undercount.compartmental.mdl.measures import covered_days, measure, parameter_tables
from undercount.compartmental.mdl.notices import ImpossibleHiddenStart
from undercount.compartmental.mdl.paths import (
    baseline_bands,
    envelope_bands,
    reported_so_far,
    reporting_lag,
    restart_bands,
)
from undercount.compartmental.mdl.restart import depletes_susceptibles, restarted_chain
from undercount.compartmental.mdl.search import RATES
from undercount.data.counts import Counts, Series
from undercount.errors import NumericalError
from undercount.inference.estimates import Z_90, Estimate, SeriesFit
from undercount.model.disease import USUAL_REPORTED_FRACTION
from undercount.tasks import ParallelMap, serial_map

# A fit is poor if it misses by more than this share, unless daily counts are so low that chance explains it.
_POOR_FIT_ERROR = 0.25
# Beyond this share it has failed: the curve is then no more like the counts than unlike them.
_FAILED_FIT_ERROR = 0.5
_LOW_DAILY_COUNT = 5

# The data fix neither the hidden start nor the weight, so the interval spans these multiples of each.
_SIZE_FACTORS = (1.0, 1 / 3, 3.0)
_WEIGHT_FACTORS = (1.0, 0.1, 10.0)
_SEARCHED_SIZES = (0.1, 1 / 3, 1.0, 3.0, 10.0)


def estimate_by_model(
    counts: Counts,
    settings: MdlSettings,
    evidence: Evidence,
    method: str,
    seed: int,
    parallel_map: ParallelMap = serial_map,
) -> Estimate[notices.MdlNotice, notices.MdlNotice]:
    """Run BaseInfer or MDLInfer on one region.

    Under the rule `restart`, the band is a 90% interval that allows for the prior of the reported rate. Under
    `published`, it is only the envelope of the chains under other assumptions. `method` is "base" or "mdl".
    """
    chains = chains_for(counts, settings, evidence, method)
    is_published = settings.mdl_rule == "published"
    size = hidden_start(chains, parallel_map)
    repeats = [
        fit_chain(chains, method, size, Calibrator(settings.calibrator, seed + turn), parallel_map)
        for turn in range(settings.repeats)
    ]
    main = repeats[0]
    covered = covered_days(main)
    days = covered if settings.periods is not None else np.arange(counts.first_day, counts.last_day + 1)
    extrapolated = 0
    if is_published:
        variants = repeats + _other_assumptions(chains, method, size, parallel_map)
        quantities = envelope_bands(chains, variants, days, seed)
    elif method == "mdl":
        quantities = restart_bands(chains, main, days, seed)
        extrapolated = int(np.sum(days + reporting_lag(chains) > counts.last_day))
    else:
        quantities = baseline_bands(chains, main, days, seed)

    reported = counts.series["cases"].daily(counts.first_day, counts.days)[days - counts.first_day]
    smooth = Series(covered, covered, chains.series["cases"][covered - counts.first_day])
    anchored_by = chains.anchors.names(chains.periods) if chains.anchors else []
    fits_deaths = any(
        each.output == chains.program.model.roles.deaths for each in main[0].calibration.posterior.observed
    )
    if fits_deaths and "deaths" not in anchored_by:
        anchored_by.append("deaths")
    tables, numbers = measure(chains, main, days, quantities["cumulative_infections"][0])
    return Estimate(
        method=method,
        days=days,
        quantities=quantities,
        is_envelope=is_published,
        reported=reported,
        reported_total=float(reported_so_far(chains, days)[-1]),
        fits={"cases": SeriesFit(smooth, np.concatenate([part.calibration.reported for part in main]))},
        anchored_by=anchored_by,
        converged=all(part.calibration.mode.converged for part in main),
        assumptions=assumptions_of(chains, method, size),
        warnings=chains.warnings + diagnose(chains, main),
        extrapolated_days=extrapolated,
        tables=parameter_tables(repeats) | tables,
        numbers=numbers,
    )


def chains_for(counts: Counts, settings: MdlSettings, evidence: Evidence, method: str) -> Chains:
    """The region, ready for this method. BaseInfer is never anchored."""
    return Chains(counts, replace(settings, mdl_anchor=False) if method == "base" else settings, evidence)


def hidden_start(chains: Chains, parallel_map: ParallelMap) -> float:
    """The multiple of the model's hidden start. Only the rule `published` searches for it, if anchored."""
    is_searched = chains.anchors and chains.settings.mdl_rule == "published"
    return _searched_size(chains, parallel_map) if is_searched else 1.0


def fit_chain(
    chains: Chains, method: str, size: float, calibrator: Calibrator, parallel_map: ParallelMap
) -> list[PeriodFit]:
    """Each sub-period's fit by "base" or "mdl", from `size` times the hidden start."""
    settings = chains.settings
    if method == "mdl" and settings.mdl_rule == "restart":
        return restarted_chain(chains, calibrator, parallel_map)
    baseline = chains.baseline(size, calibrator)
    if method == "base":
        return baseline
    return chains.mdl(baseline, size, settings.mdl_weight, settings.mdl_steps, calibrator, parallel_map)


def assumptions_of(chains: Chains, method: str, size: float) -> list[notices.MdlNotice]:
    """What the estimate rests on, beginning with any departure from the paper."""
    settings = chains.settings
    are_given = settings.periods is not None
    restarts = method == "mdl" and settings.mdl_rule == "restart"
    inherits_immunity = chains.inherits_immunity and depletes_susceptibles(chains)
    assumptions: list[notices.MdlNotice] = [notices.Restarted(inherits_immunity)] if restarts else []
    assumptions.append(notices.SubPeriods(settings.choice.model.name, len(chains.periods), are_given))
    if settings.mdl_rule == "restart":
        cases = chains.evidence.disease.cases
        assumptions.append(
            notices.RateFromPrior(
                ratio=cases.ratio or USUAL_REPORTED_FRACTION,
                factor=float(np.exp(Z_90 * cases.uncertainty)),
                sets_level=restarts,
                is_anchored=bool(chains.anchors),
            )
        )
    else:
        if chains.anchors:
            assumptions.append(notices.ChosenHiddenStart(size))
        weights = (settings.mdl_weight * min(_WEIGHT_FACTORS), settings.mdl_weight * max(_WEIGHT_FACTORS))
        assumptions.append(notices.EnvelopeSpans(max(_SIZE_FACTORS), weights if method == "mdl" else None))
    start = chains.periods[0].start
    if not restarts and not are_given and chains.counts.first_day < start:
        assumptions.append(notices.LateStart(start))
    return assumptions


def diagnose(chains: Chains, chain: list[PeriodFit]) -> list[notices.MdlNotice]:
    """Where the rate is unlikely or was not truly chosen, or the model does not follow the counts."""
    warnings: list[notices.MdlNotice] = []
    cases = chains.evidence.disease.cases
    usual = cases.ratio or USUAL_REPORTED_FRACTION
    rate = sum(part.calibration.reported.sum() for part in chain) / max(
        sum(part.calibration.total.sum() for part in chain), 1e-300
    )
    if not chains.anchors and 0 < rate < usual * np.exp(-Z_90 * cases.uncertainty):
        warnings.append(notices.UnlikelyRate(float(rate), usual))
    flat = [(part.period, part.search.equally_good) for part in chain if part.search and part.search.is_flat]
    # Under `restart` it is expected, and the prior chooses.
    if flat and chains.settings.mdl_rule == "published":
        period, rates = flat[0]
        warnings.append(notices.FlatCost(len(flat), len(chain), period.start, rates))
    at_edge = sum(part.search.rate in (RATES[0], RATES[-1]) for part in chain if part.search)
    if at_edge:
        warnings.append(notices.RateAtEdge(at_edge))
    fitted = np.concatenate([part.calibration.reported for part in chain])
    seen = np.concatenate([part.calibration.posterior.observed[0].values for part in chain])
    error = np.abs(fitted - seen).sum() / max(seen.sum(), 1)
    if error > _POOR_FIT_ERROR and seen.mean() > _LOW_DAILY_COUNT:
        warnings.append(notices.PoorFit(float(error), has_failed=error > _FAILED_FIT_ERROR))
    return warnings


def _chain_under(chains: Chains, method: str, assumed: tuple[float, float]) -> list[PeriodFit] | None:
    """For multiples of the hidden start and of the weight. None if the model cannot be run."""
    size, weight = assumed
    at_mode = Calibrator()
    try:
        baseline = chains.baseline(size, at_mode)
        if method == "base":
            return baseline
        return chains.mdl(baseline, size, weight * chains.settings.mdl_weight, 0, at_mode)
    except NumericalError:
        return None


def _searched_size(chains: Chains, parallel_map: ParallelMap) -> float:
    """The multiple of the hidden start with the shortest code. Only anchors can tell them apart."""
    found = parallel_map(partial(_chain_under, chains, "mdl"), [(size, 1.0) for size in _SEARCHED_SIZES])
    lengths = {
        size: sum(part.search.costs.min() for part in chain if part.search)
        for size, chain in zip(_SEARCHED_SIZES, found, strict=True)
        if chain
    }
    return min(lengths, key=lambda size: lengths[size], default=1.0)


def _other_assumptions(
    chains: Chains, method: str, size: float, parallel_map: ParallelMap
) -> list[list[PeriodFit]]:
    """A chain for each other combination of hidden start and weight, about the multiple `size`."""
    sizes = [size * factor for factor in _SIZE_FACTORS]
    assumed = list(product(sizes, _WEIGHT_FACTORS if method == "mdl" else [1.0]))[1:]
    found = list(parallel_map(partial(_chain_under, chains, method), assumed))
    for failed in dict.fromkeys(each[0] for each, chain in zip(assumed, found, strict=True) if not chain):
        chains.warnings.append(ImpossibleHiddenStart(failed))
    return [chain for chain in found if chain]
