"""Refuses data that cannot be right. One odd region among many gets a warning instead."""

from dataclasses import replace

import numpy as np

from undercount.data.counts import Counts, most_infections
from undercount.errors import InputError


def check_plausible(regions: list[Counts], files: str) -> list[Counts]:
    paired = [counts for counts in regions if {"cases", "deaths"} <= counts.series.keys()]
    cases, deaths = (sum(counts.total(name) for counts in paired) for name in ("cases", "deaths"))
    # At the end of an outbreak deaths can outnumber new cases for a while, but not by this much.
    if deaths > 2 * cases + 10 and any(counts.total("cases") for counts in paired):
        raise InputError(
            f"{files}: has {deaths:,.0f} deaths but only {cases:,.0f} cases. The columns may be swapped: "
            "exchange their headers, or name them with --column cases=HEADER --column deaths=HEADER."
        )
    excesses = {counts.region: excess for counts in regions if (excess := _beyond_population(counts))}
    if excesses and len(excesses) == sum(_largest(counts)[1] > 0 for counts in regions):
        region, excess = next(iter(excesses.items()))
        raise InputError(
            f"{files}: {region!r} has {excess}. Check the population, and that the counts are not running "
            "totals read as new ones (--counts cumulative)."
        )
    checked = []
    for counts in regions:
        if counts.region in excesses:
            counts = replace(counts, population=None).warned(
                f"Has {excesses[counts.region]}, so the population was ignored."
            )
        if "cases" in counts.series and counts.total("deaths") > counts.total("cases"):
            counts = counts.warned(
                f"Has more deaths ({counts.total('deaths'):,.0f}) than cases ({counts.total('cases'):,.0f})."
            )
        checked.append(counts)
    return checked


def _largest(counts: Counts) -> tuple[str, float]:
    return max(
        ((name, counts.total(name)) for name in ("cases", "deaths", "admissions")), key=lambda pair: pair[1]
    )


def _beyond_population(counts: Counts) -> str | None:
    if counts.population is None:
        return None
    name, total = _largest(counts)
    if total <= most_infections(counts.population.total, np.array(float(counts.days))):
        return None
    return (
        f"{total:,.0f} {name} in {counts.days} days, but a population of only {counts.population.total:,.0f}"
    )
