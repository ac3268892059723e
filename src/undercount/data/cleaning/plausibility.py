"""Refuses data that cannot be right. One odd region among many gets a warning instead."""

from dataclasses import replace

import numpy as np

from undercount.data.counts import Counts, most_infections
from undercount.errors import InputError

# The series that a population bounds. One person can have many tests.
_OF_PEOPLE = ("cases", "deaths", "admissions")


def check_plausible(regions: list[Counts], files: str) -> list[Counts]:
    """Compare deaths with cases, and counts with populations.

    An odd region gets a warning, and a population that is too small is dropped. The files are refused if
    deaths far outnumber cases overall, or every region with counts has too many.
    """
    totals = {counts.region: {name: counts.total(name) for name in _OF_PEOPLE} for counts in regions}
    with_both = [totals[counts.region] for counts in regions if {"cases", "deaths"} <= counts.series.keys()]
    _refuse_swapped_columns(with_both, files)

    excesses = {}
    for counts in regions:
        if excess := _beyond_population(counts, totals[counts.region]):
            excesses[counts.region] = excess
    regions_with_counts = sum(max(total.values()) > 0 for total in totals.values())
    if excesses and len(excesses) == regions_with_counts:
        region, excess = next(iter(excesses.items()))
        raise InputError(
            f"{files}: {region!r} has {excess}. Check the population, and that the counts are not running "
            "totals read as new ones (--counts cumulative)."
        )
    return [_with_warnings(counts, totals[counts.region], excesses.get(counts.region)) for counts in regions]


def _refuse_swapped_columns(totals: list[dict[str, float]], files: str) -> None:
    cases = sum(total["cases"] for total in totals)
    deaths = sum(total["deaths"] for total in totals)
    # At the end of an outbreak deaths can outnumber new cases for a while, but not by this much.
    if deaths > 2 * cases + 10 and any(total["cases"] for total in totals):
        raise InputError(
            f"{files}: has {deaths:,.0f} deaths but only {cases:,.0f} cases. The columns may be swapped: "
            "exchange their headers, or name them with --column cases=HEADER --column deaths=HEADER."
        )


def _with_warnings(counts: Counts, totals: dict[str, float], excess: str | None) -> Counts:
    if excess:
        counts = replace(counts, population=None).warned(f"Has {excess}, so the population was ignored.")
    if "cases" in counts.series and totals["deaths"] > totals["cases"]:
        counts = counts.warned(
            f"Has more deaths ({totals['deaths']:,.0f}) than cases ({totals['cases']:,.0f})."
        )
    return counts


def _beyond_population(counts: Counts, totals: dict[str, float]) -> str | None:
    """A phrase about the largest total, if the population could not have had so many."""
    if counts.population is None:
        return None
    name, total = max(totals.items(), key=lambda pair: pair[1])
    if total <= most_infections(counts.population.total, np.array(float(counts.days))):
        return None
    return (
        f"{total:,.0f} {name} in {counts.days} days, but a population of only {counts.population.total:,.0f}"
    )
