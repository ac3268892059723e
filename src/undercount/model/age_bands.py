"""Regroups people, contacts and parameters from one set of age bands to another.

Bands are given by their first ages, and the last has no end. Within a band, people are taken to be spread
evenly over its years.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats, Ints

# Where the last band has to be divided, it is taken to end here, or this many years after the last boundary.
_OLD_AGE, _LEAST_LAST_YEARS = 90.0, 5.0


@dataclass(frozen=True)
class AgeDistribution:
    """The people in each band."""

    age_from: Sequence[float]
    people: Sequence[float]

    @classmethod
    def even(cls) -> "AgeDistribution":
        return cls([0.0], [1.0])

    def overlap(self, first: Sequence[float], second: Sequence[float]) -> Floats:
        """The people who are in both a band of `first` (row) and a band of `second` (column)."""
        starts = np.unique([self.age_from[0], *self.age_from[1:], *first[1:], *second[1:]])
        years = np.diff(starts, append=max(_OLD_AGE, starts[-1] + _LEAST_LAST_YEARS))
        own = band_of(self.age_from, starts)
        people = np.asarray(self.people)[own] * years / np.bincount(own, years)[own]
        both = np.zeros((len(first), len(second)))
        np.add.at(both, (band_of(first, starts), band_of(second, starts)), people)
        return both

    def people_in(self, bands: Sequence[float]) -> Floats:
        return self.overlap(bands, [0.0])[:, 0]

    def mean_in(self, bands: Sequence[float], given: Sequence[float], values: Sequence[float]) -> Floats:
        """Each band's mean over its people of `values`, which belong to the bands `given`."""
        # The tiny addend gives a band without people a mean too.
        weights = self.overlap(bands, given) + 1e-100 * AgeDistribution.even().overlap(bands, given)
        means = _row_shares(weights) @ np.asarray(values)
        # Rounding must not carry a value past a bound that it sits on.
        return np.asarray(np.clip(means, min(values), max(values)))

    def contacts_in(self, bands: Sequence[float], given: Sequence[float], matrix: Floats) -> Floats:
        """A contact matrix in other bands: rows are averaged over people, and columns are added or shared."""
        both = self.overlap(bands, given)
        return np.asarray(_row_shares(both) @ matrix @ _row_shares(both.T))


def band_of(bands: Sequence[float], ages: Floats) -> Ints:
    """The band that holds each age. The first also holds any that are younger."""
    return np.maximum(np.searchsorted(bands, ages, side="right") - 1, 0)


def reciprocal(matrix: Floats, people: Floats) -> Floats:
    """The matrix in which two bands report the same number of contacts with each other: their mean."""
    totals = matrix * people[:, None]
    return np.asarray((totals + totals.T) / 2 / people[:, None])


def _row_shares(table: Floats) -> Floats:
    sums = table.sum(axis=1, keepdims=True)
    return np.asarray(table / np.where(sums > 0, sums, 1))
