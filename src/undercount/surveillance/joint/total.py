"""The estimate for a region that is the sum of others, allowing for the errors that they share.

Each side of the interval follows the method of variance estimates recovery (Zou and Donner 2008). With d the
distance from a region's median to that end, and c its correlation with the shared error, the sum's is

    sqrt(sum(c d)**2 + sum((1 - c**2) d**2)).

The ends add up where all error is shared, and the interval narrows with the number of regions where none is.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.surveillance.joint.estimate import JointEstimate

# These add up over regions: the counts as they are, and the shares once multiplied by the population.
_COUNTS = ("infections", "cumulative_infections")
_SHARES = ("attack_rate", "ever_infected", "prevalence")
# These stay where they were after a region's counts end. The others are then unknown.
_TOTALS = ("cumulative_infections", "attack_rate", "ever_infected")


class Summand(NamedTuple):
    """What a sum needs of one region's estimate. The bands are empty if it has no level."""

    days: Ints
    bands: Mapping[str, Floats]
    people: float | None
    correlation: float

    @classmethod
    def of(cls, estimate: JointEstimate, people: float | None) -> "Summand":
        bands = {name: band for name, band in estimate.quantities.items() if name in (*_COUNTS, *_SHARES)}
        return cls(estimate.days, bands, people, estimate.shared_correlation)


class RegionSum:
    """Running sums of regions' bands, in which no region is kept."""

    def __init__(self, days: Ints) -> None:
        self._days = days
        self.regions = 0
        # By quantity, the rows: the medians; then sum(c d) and sum((1 - c**2) d**2), each for both ends.
        self._sums = {name: np.zeros((5, days.size)) for name in (*_COUNTS, *_SHARES)}
        self._people = 0.0
        self._has_all_populations = True

    def add(self, summand: Summand) -> None:
        days, bands, people, correlation = summand
        self.regions += 1
        self._people += people or 0.0
        self._has_all_populations &= bool(people)
        for name, sums in self._sums.items():
            if name not in bands:
                continue
            after = None if name in _TOTALS else 0.0
            band = np.array([np.interp(self._days, days, row, left=0.0, right=after) for row in bands[name]])
            band *= (people or 0.0) if name in _SHARES else 1.0
            distances = np.abs(band[1:] - band[0])
            sums += np.vstack([band[0], correlation * distances, (1 - correlation**2) * distances**2])

    def applied_to(self, estimate: JointEstimate) -> JointEstimate:
        """The fit to the summed counts, which gives the trend, with the sum of the regions as its level."""
        own = estimate.quantities
        quantities = {name: band for name, band in own.items() if name not in _SHARES}
        for name, sums in self._sums.items():
            below, above = np.sqrt(sums[1:3] ** 2 + sums[3:])
            band = np.array([sums[0], np.maximum(sums[0] - below, 0), sums[0] + above])
            if name in _COUNTS:
                quantities[name] = band
            elif self._has_all_populations:
                quantities[name] = band / self._people
        for fraction, infections in zip(
            ("reported_fraction", "cumulative_reported_fraction"), _COUNTS, strict=True
        ):
            if fraction in own:
                # The most infections go with the lowest share.
                cases = own[fraction][0] * own[infections][0]
                quantities[fraction] = np.minimum(
                    cases / np.maximum(quantities[infections][[0, 2, 1]], 1e-300), 1
                )
        return replace(estimate, quantities=quantities, sensitivities=[], narrowings=[])
