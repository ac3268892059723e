"""The interval-censored negative binomial likelihood, for counts known only to lie between two bounds."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Series
from undercount.inference.likelihoods import negative_binomial_log_density, negative_binomial_precision

# Keeps the information positive where the interval holds nearly all the probability.
_LEAST_INFORMATION_SHARE = 0.05


class CensoredTerms(NamedTuple):
    """What each censored count says, given its expected value.

    Attributes:
        log_probability: Of the count's lying within its bounds.
        mean: The count's mean, given that it does. The score is that of an exact count of this size.
        information_share: The share of an exact count's information that is left, by the missing
            information principle: one less the variance within the bounds over the whole variance.
    """

    log_probability: Floats
    mean: Floats
    information_share: Floats


class CensoredCounts:
    """The counts of a series that are hidden, or have a hidden part. `rows` are their indices."""

    def __init__(self, series: Series) -> None:
        lower = np.round(series.lower)
        upper = np.round(series.upper)
        self.rows = np.flatnonzero(upper > lower)
        # Every value that each can have, one count after another.
        sizes = (upper - lower + 1)[self.rows].astype(np.int64)
        self._firsts = np.cumsum(sizes) - sizes
        self._owners = np.repeat(np.arange(sizes.size), sizes)
        self._values = lower[self.rows][self._owners] + np.arange(sizes.sum()) - self._firsts[self._owners]
        self._middles = (lower + upper)[self.rows] / 2

    def terms(self, means: Floats, sizes: Floats) -> CensoredTerms:
        """Sum the negative binomial over each interval. The arguments have an entry for each of `rows`."""
        log_densities = negative_binomial_log_density(self._values, means[self._owners], sizes[self._owners])
        # Dividing by the largest term avoids underflow far from the mean.
        largest = np.maximum.reduceat(log_densities, self._firsts)
        weights = np.exp(log_densities - largest[self._owners])
        total = np.add.reduceat(weights, self._firsts)
        mean = np.add.reduceat(weights * self._values, self._firsts) / total
        variance = np.add.reduceat(weights * (self._values - mean[self._owners]) ** 2, self._firsts) / total
        share = 1 - variance * negative_binomial_precision(means, sizes)
        return CensoredTerms(largest + np.log(total), mean, np.maximum(share, _LEAST_INFORMATION_SHARE))

    def deviance(self, means: Floats, sizes: Floats) -> Floats:
        """Twice the log-likelihood lost against a mean in the middle of each interval."""
        at_middle = self.terms(self._middles, sizes).log_probability
        return 2 * (at_middle - self.terms(means, sizes).log_probability)
