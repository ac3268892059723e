"""From fitted sub-periods to daily infections, the share reported and Rt, with their intervals.

Each function returns bands by quantity: rows as in `LEVELS`, and a column for each of the `days`.
"""

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.mdl.chains import Chains, PeriodFit
from undercount.compartmental.mdl.restart import rate_of
from undercount.compartmental.mdl.window import filled, moving_average
from undercount.inference.estimates import (
    TotalBounds,
    accumulate,
    quantiles,
    reproduction_number,
    total_bounds,
)

# Beyond the counts, a week keeps this share of the log growth of the one before, plus a shock with this sd.
_DAMPING, _SHOCK_SD = 0.8, 0.25
_DRAWS = 400
_ENVELOPE_DRAWS = 100
# Cases a day that are added before Rt is taken, which would otherwise be 0 / 0 in a quiet spell.
_LEAST_DAILY_CASES = 0.05


def restart_bands(chains: Chains, chain: list[PeriodFit], days: Ints, seed: int) -> dict[str, Floats]:
    """MDLInfer under the rule `restart`, with 90% intervals.

    The sub-periods' own runs each start afresh, so they do not join up. The estimate is instead made from the
    smoothed cases and the chosen rates.
    """
    log_rates = np.log([rate_of(chains, part) for part in chain])
    return _intervals(_from_cases(chains, log_rates, days, seed))


def baseline_bands(chains: Chains, chain: list[PeriodFit], days: Ints, seed: int) -> dict[str, Floats]:
    """BaseInfer's own run, in the same 90% intervals.

    Its own posterior takes the model and its hidden start as exact, and is far too narrow to cover.
    """
    outputs = chain[0].calibration.outputs
    run = {name: np.hstack([part.calibration.outputs[name] for part in chain])[None] for name in outputs}
    paths = _from_cases(chains, chains.rate_prior.mean, days, seed)
    for name, own in _model_paths(chains, run, days).items():
        paths[name][0] = own[0]
    return _intervals(paths)


def _from_cases(chains: Chains, log_rates: Floats, days: Ints, seed: int) -> dict[str, Floats]:
    """Each quantity, in a row for these log rates of the sub-periods and then one for each draw.

    A day's infections are the smoothed cases of `reporting_lag` days later, over a reported rate that moves
    steadily from the middle of one sub-period to the next. The draws take that rate from its prior, since
    cases say so little of it, and the cases from a parametric bootstrap.
    """
    counts, prior, rng = chains.counts, chains.rate_prior, np.random.default_rng(seed)
    lag = reporting_lag(chains)
    log_rates = np.vstack([log_rates, prior.draws(_DRAWS, rng)])
    report_days = counts.first_day + np.arange(counts.days + lag)
    rates = np.clip(np.exp(prior.by_day(log_rates, report_days)), prior.lowest, 1.0)

    daily = filled(counts.series["cases"], counts.first_day, counts.days)
    cases = np.maximum(moving_average(daily), 0) + _LEAST_DAILY_CASES
    drawn = np.vstack([cases, cases * _relative_noise(daily, cases, rng)])
    drawn = np.hstack([drawn, _extrapolated(drawn, lag, rng)])
    rt = _renewal_rt(chains, drawn / rates)
    by_report = np.maximum(drawn - _LEAST_DAILY_CASES, 0) / rates

    first = int(days[0]) - counts.first_day
    # Those who were reported in the first days had been infected before them.
    earlier = by_report[:, first : first + lag].sum(axis=1) + _opening(chains) / rates[:, 0]
    shown = days - counts.first_day + lag
    so_far = reported_so_far(chains, days)
    expected = np.cumsum(drawn[0] - _LEAST_DAILY_CASES)
    still_to_come = expected[shown] - expected[shown - lag]
    paths = accumulate(
        by_report[:, shown], earlier, _bounds(chains, days), so_far + still_to_come, counts.people
    )
    return paths | {"reported_fraction": rates[:, shown], "rt": rt[:, shown]}


def reporting_lag(chains: Chains) -> int:
    """The mean days from infection to a case's report."""
    disease = chains.evidence.disease
    outcome = disease.outcome("cases", chains.counts.dated_by.get("cases", "report")) or disease.cases
    return round(outcome.delay.mean)


def envelope_bands(
    chains: Chains, variants: list[list[PeriodFit]], days: Ints, seed: int
) -> dict[str, Floats]:
    """The first variant's run, in the envelope of all the variants and of its own Laplace 90% interval."""
    runs = _runs([*variants, variants[0]], np.random.default_rng(seed))
    bands = {}
    for name, paths in _model_paths(chains, runs, days).items():
        ends = np.concatenate([paths[: len(variants)], quantiles(paths[len(variants) :], (0.05, 0.95))])
        bands[name] = np.stack([paths[0], ends.min(axis=0), ends.max(axis=0)])
    return bands


def reported_so_far(chains: Chains, days: Ints) -> Floats:
    """The cases reported by each day. With the user's sub-periods, only those within them count."""
    counts = chains.counts
    cases = counts.series["cases"]
    if chains.settings.periods is None:
        return cases.cumulative(counts.first_day, counts.days)
    return np.nancumsum(cases.daily(counts.first_day, counts.days)[days - counts.first_day])


def _bounds(chains: Chains, days: Ints) -> TotalBounds:
    """With the user's sub-periods, the totals leave out earlier infections, so only cases bound them."""
    bounds = total_bounds(chains.counts, chains.evidence.disease)
    least = bounds.least if chains.settings.periods is None else reported_so_far(chains, days)
    return TotalBounds(least, bounds.most[: days.size])


def _intervals(paths: dict[str, Floats]) -> dict[str, Floats]:
    """The first row of each, and the 90% interval of the others, widened if need be to hold it."""
    bands = {}
    for name, rows in paths.items():
        lower, upper = quantiles(rows[1:], (0.05, 0.95))
        bands[name] = np.stack([rows[0], np.minimum(lower, rows[0]), np.maximum(upper, rows[0])])
    return bands


def _relative_noise(daily: Floats, means: Floats, rng: np.random.Generator) -> Floats:
    """Draws of the moving average over its expected value, shape (draws, days).

    Days are gamma, with the negative binomial's variance: mean + excess * mean**2, by the method of moments.
    """
    excess = max(float(np.sum((daily - means) ** 2 - means) / np.sum(means**2)), 0.0)
    scale = 1 + excess * means
    drawn = rng.gamma(means / scale, scale, (_DRAWS, means.size))
    return np.asarray(
        (moving_average(drawn) + _LEAST_DAILY_CASES) / (moving_average(means) + _LEAST_DAILY_CASES)
    )


def _extrapolated(cases: Floats, days: int, rng: np.random.Generator) -> Floats:
    """Each row's cases on further days, shape (rows, days). The first row has no shocks.

    Weekly growth is damped and shocked as in the prior that the joint model starts from.
    """
    damping, shock_sd = _DAMPING, _SHOCK_SD
    # The last four days share one window of the average, so the week before them is the latest that differs.
    week_before = cases[:, max(0, cases.shape[1] - 11)]
    # One case a day more keeps a few stray cases from passing for steep growth.
    daily_growth = np.log((cases[:, -1] + 1) / (week_before + 1)) / 7
    shocks = rng.normal(0, shock_sd / 7 / np.sqrt(7), (days, len(cases)))
    shocks[:, 0] = 0
    further, level = np.empty((len(cases), days)), cases[:, -1]
    for day in range(days):
        daily_growth = damping ** (1 / 7) * daily_growth + shocks[day]
        further[:, day] = level = level * np.exp(daily_growth)
    return further


def _runs(variants: list[list[PeriodFit]], rng: np.random.Generator) -> dict[str, Floats]:
    """Each output, with a row for each variant, and then for each Laplace draw about the first."""
    pieces = []
    for parts in zip(*variants, strict=True):
        fit = parts[0].calibration
        drawn = fit.posterior.solve_many(fit.posterior.laplace_draws(fit.mode, _ENVELOPE_DRAWS, rng)).outputs
        pieces.append(
            {
                name: np.vstack([*(part.calibration.outputs[name] for part in parts), rows[:, fit.lead :]])
                for name, rows in drawn.items()
            }
        )
    runs = {name: np.hstack([piece[name] for piece in pieces]) for name in pieces[0]}
    # A draw that cannot be run has no posterior mass.
    ran = np.isfinite(next(iter(runs.values()))).all(axis=1)
    return {name: rows[ran] for name, rows in runs.items()}


def _model_paths(chains: Chains, runs: dict[str, Floats], days: Ints) -> dict[str, Floats]:
    """Each quantity, with a row for each run through the sub-periods."""
    roles = chains.program.model.roles
    infections, reported = runs[roles.total or ""], runs[roles.reported or ""]
    fraction = np.clip(reported / np.maximum(infections, 1e-300), 0, 1)
    rt = runs[roles.rt] if roles.rt else _renewal_rt(chains, infections)
    # Before the model starts there are only stray cases, which are scaled as its first period is.
    before = days.size - infections.shape[1]
    first = slice(chains.periods[0].end - chains.periods[0].start + 1)
    scale = np.maximum(
        1.0, infections[:, first].sum(axis=1) / np.maximum(reported[:, first].sum(axis=1), 1e-9)
    )
    infections = np.hstack([np.outer(scale, chains.series["cases"][:before]), infections])
    paths = accumulate(
        infections,
        _opening(chains) * scale,
        _bounds(chains, days),
        reported_so_far(chains, days),
        chains.counts.people,
    )
    return paths | {
        name: np.pad(values, ((0, 0), (before, 0)), mode="edge")
        for name, values in (("reported_fraction", fraction), ("rt", rt))
    }


def _renewal_rt(chains: Chains, infections: Floats) -> Floats:
    """Rt by the renewal equation, as if infections had been level before the first day."""
    weights = chains.evidence.disease.generation_weights()
    padded = np.pad(infections, ((0, 0), (weights.size, 0)), mode="edge")
    return reproduction_number(padded, weights)[:, weights.size :]


def _opening(chains: Chains) -> float:
    """The cases of a running total on the first day. The user's sub-periods leave them out."""
    return chains.counts.series["cases"].opening_count if chains.settings.periods is None else 0.0
