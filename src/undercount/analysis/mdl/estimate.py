"""The BaseInfer and MDLInfer estimates for one region, with intervals that span their assumptions."""

from contextlib import suppress
from typing import Any

import numpy as np

from undercount.analysis.estimates import Estimate, SeriesFit, accumulate, quantiles, reproduction_number
from undercount.analysis.mdl.chains import Chains, Link, MdlSettings
from undercount.analysis.mdl.search import RATES
from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Series
from undercount.days import iso
from undercount.engine.program import Solution
from undercount.errors import NumericalError

# The data fix neither the hidden start nor the weight, so the interval spans these multiples of each.
SIZE_FACTORS = (1.0, 1 / 3, 3.0)
WEIGHT_FACTORS = (1.0, 0.1, 10.0)
_DRAWS = 100


def estimate_by_model(counts: Counts, settings: MdlSettings, method: str, seed: int) -> Estimate:
    """`method` is "base" or "mdl"."""
    chains = Chains(counts, settings)
    variants = _variants(chains, method)
    main = variants[0]
    covered = np.concatenate([np.arange(link.period.start, link.period.end + 1) for link in main])
    days = covered if settings.periods is not None else np.arange(counts.first_day, counts.last_day + 1)

    runs = [[link.calibration.solution for link in chain] for chain in variants]
    drawn = _paths(chains, runs + _parameter_draws(main, seed), days)
    quantities = {}
    for name, paths in drawn.items():
        spread = np.concatenate([paths[: len(variants)], quantiles(paths[len(variants) :], (0.05, 0.95))])
        quantities[name] = np.stack([paths[0], spread.min(axis=0), spread.max(axis=0)])

    reported = counts.series["cases"].daily(counts.first_day, counts.days)[days - counts.first_day]
    smooth = Series(covered, covered, chains.series["cases"][covered - counts.first_day])
    spans = f"a hidden start {SIZE_FACTORS[-1]:g} times smaller or larger"
    if method == "mdl":
        spans += (
            f", and w from {settings.weight * min(WEIGHT_FACTORS):g} to "
            f"{settings.weight * max(WEIGHT_FACTORS):g}"
        )
    chosen = "given" if settings.periods is not None else "chosen by description length"
    return Estimate(
        method=method,
        days=days,
        quantities=quantities,
        reported=reported,
        reported_total=float(_reported_so_far(chains, days)[-1]),
        fits={"cases": SeriesFit(smooth, np.concatenate([link.calibration.reported for link in main]))},
        anchored_by=["deaths"]
        if any(s.output == chains.program.model.roles.deaths for s in main[0].calibration.posterior.observed)
        else [],
        converged=all(link.calibration.mode.converged for link in main),
        assumptions=[
            f"Model {settings.model.name}, in {len(main)} sub-period(s), {chosen}.",
            f"The interval spans {spans}.",
        ],
        warnings=chains.warnings + _diagnose(main),
        tables=_tables(main),
    )


def _variants(chains: Chains, method: str) -> list[list[Link]]:
    """The chain under the stated assumptions, and then under each of the others that can be run."""
    settings, variants = chains.settings, list[list[Link]]()
    for size in SIZE_FACTORS:
        try:
            baseline = chains.baseline(size)
            if method == "base":
                variants.append(baseline)
                continue
            for factor in WEIGHT_FACTORS:
                # Step 2 keeps the total, so the ends of the interval do without it.
                variants.append(
                    chains.mdl(baseline, size, factor * settings.weight, 0 if variants else settings.steps)
                )
        except NumericalError:
            if not variants:
                raise
            chains.warnings.append(
                f"The model cannot be run from {size:.2g} times the hidden start, so the interval omits that."
            )
    return variants


def _parameter_draws(chain: list[Link], seed: int) -> list[list[Solution]]:
    rng = np.random.default_rng(seed)
    fits = [link.calibration for link in chain]
    runs = [[fit.solution for fit in fits]]
    for draw in zip(*(fit.posterior.laplace_draws(fit.mode, _DRAWS, rng) for fit in fits), strict=True):
        # A draw that cannot be run has no posterior mass.
        with suppress(NumericalError):
            runs.append([fit.posterior.solve(values) for fit, values in zip(fits, draw, strict=True)])
    return runs


def _reported_so_far(chains: Chains, days: Ints) -> Floats:
    counts = chains.counts
    cases = counts.series["cases"]
    if chains.settings.periods is None:
        return cases.cumulative(counts.first_day, counts.days)
    return np.nancumsum(cases.daily(counts.first_day, counts.days)[days - counts.first_day])


def _paths(chains: Chains, runs: list[list[Solution]], days: Ints) -> dict[str, Floats]:
    """Each quantity, with a row for each run through the sub-periods."""
    roles, counts = chains.program.model.roles, chains.counts

    def joined(output: str | None) -> Floats:
        return np.array([np.concatenate([piece.outputs[output or ""] for piece in run]) for run in runs])

    infections = joined(roles.total)
    fraction = np.clip(joined(roles.reported) / np.maximum(infections, 1e-300), 0, 1)
    weights = chains.settings.disease.generation_weights()
    padded = np.pad(infections, ((0, 0), (weights.size, 0)), mode="edge")
    rt = joined(roles.rt) if roles.rt else reproduction_number(padded, weights)[:, weights.size :]
    # Before the model starts there are only stray cases, which are scaled as its first period is.
    before = days.size - infections.shape[1]
    first = [run[0].outputs for run in runs]
    scale = np.array(
        [max(1.0, out[roles.total or ""].sum() / max(out[roles.reported or ""].sum(), 1e-9)) for out in first]
    )
    infections = np.hstack([np.outer(scale, chains.series["cases"][:before]), infections])
    opening = counts.series["cases"].opening_count if chains.settings.periods is None else 0.0
    population = counts.population.total if counts.population else None
    paths = accumulate(infections, opening * scale, _reported_so_far(chains, days), population)
    return paths | {
        name: np.pad(values, ((0, 0), (before, 0)), mode="edge")
        for name, values in (("reported_fraction", fraction), ("rt", rt))
    }


def _diagnose(chain: list[Link]) -> list[str]:
    warnings = []
    flat = [(link.period, link.search.equally_good) for link in chain if link.search and link.search.is_flat]
    if flat:
        period, (lowest, highest) = flat[0]
        warnings.append(
            f"The cost curve is flat in {len(flat)} of {len(chain)} sub-periods: from {iso(period.start)}, "
            f"reported rates of {lowest:.2f} to {highest:.2f} describe the counts equally well."
        )
    at_edge = sum(link.search.rate in (RATES[0], RATES[-1]) for link in chain if link.search)
    if at_edge:
        warnings.append(
            f"In {at_edge} sub-period(s) the cheapest rate is at an end of the grid, so is no true minimum."
        )
    fitted = np.concatenate([link.calibration.reported for link in chain])
    seen = np.concatenate([link.calibration.posterior.observed[0].values for link in chain])
    error = np.abs(fitted - seen).sum() / max(seen.sum(), 1)
    if error > 0.25 and seen.mean() > 5:
        warnings.append(
            f"The model misses the smoothed counts by {error:.0%} on average. Try shorter sub-periods."
        )
    return warnings


def _tables(chain: list[Link]) -> dict[str, dict[str, Any]]:
    rows = [
        (link, name, value)
        for link in chain
        for name, value in (
            *zip(link.calibration.posterior.names, link.calibration.values, strict=True),
            ("reported_rate", link.calibration.rate),
            *(
                (
                    ("step_1_rate", link.search.rate),
                    ("bits_before_step_2", link.search.bits_before),
                    ("bits", link.search.bits_after),
                )
                if link.search
                else ()
            ),
        )
    ]
    tables: dict[str, dict[str, Any]] = {
        "periods": {
            "start": [iso(link.period.start) for link, _, _ in rows],
            "end": [iso(link.period.end) for link, _, _ in rows],
            "parameter": [name for _, name, _ in rows],
            "value": [value for _, _, value in rows],
        }
    }
    searches = [(link.period, link.search) for link in chain if link.search]
    if searches:
        tables["costs"] = {
            "start": np.repeat([iso(period.start) for period, _ in searches], RATES.size),
            "rate": np.tile(RATES, len(searches)),
            "bits": np.concatenate([search.costs for _, search in searches]),
        }
    return tables
