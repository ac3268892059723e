"""The posterior predictive distribution of a count, as a mixture over posterior draws.

Its distribution function is the average of the observation distribution's over the draws. No counts are
drawn, so the only Monte Carlo error is that of the posterior draws (Rao-Blackwellisation).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.inference.likelihoods import SMALLEST_MEAN, draw_observations

_LARGEST_MEAN = 1e15
_MOST_STEPS = 100
# The search for a quantile ends this near its level, as a normal score. It is 1/10,000 of a predictive sd.
_TOLERANCE = 1e-4
# Its multiples, less their whole parts, fill the unit interval evenly in an order that looks random.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_DISCRETE = ("poisson", "negative-binomial")


@dataclass(frozen=True)
class PredictiveMixture:
    """An equally weighted mixture for each of several counts. Arrays have the shape (draws, counts)."""

    # The distribution, its means and its dispersions are as `draw_observations` takes them.
    distribution: str
    means: Floats
    dispersions: Floats

    @classmethod
    def pooled(cls, parts: Sequence["PredictiveMixture"]) -> "PredictiveMixture":
        """The mixture over the draws of all the parts."""
        means = np.vstack([part.means for part in parts])
        return cls(parts[0].distribution, means, np.vstack([part.dispersions for part in parts]))

    def select(self, columns: slice) -> "PredictiveMixture":
        """The mixture for some of the counts."""
        return replace(self, means=self.means[:, columns], dispersions=self.dispersions[:, columns])

    def thinned(self, share: float, log_sd: float) -> "PredictiveMixture":
        """The mixture for the part of each count that has been reported: a share whose log has this sd."""
        scores = special.ndtri((np.arange(len(self.means)) * _GOLDEN_RATIO + 0.5) % 1)
        shares = share * np.exp(log_sd * scores)[:, None]
        dispersions = self.dispersions * shares if self.distribution == "normal" else self.dispersions
        return replace(self, means=self.means * shares, dispersions=dispersions)

    def draw(self, repeats: int, rng: np.random.Generator) -> Floats:
        """Paths of counts, `repeats` about each posterior draw, with shape (draws * repeats, counts)."""
        means = np.repeat(self.means, repeats, axis=0)
        dispersions = np.repeat(self.dispersions, repeats, axis=0)
        return np.asarray(draw_observations(self.distribution, means, dispersions, rng))

    def total(self, days_per_count: float = 1.0) -> "PredictiveMixture":
        """The mixture for the sum of all the days: the last of `running_totals`."""
        return self.running_totals(days_per_count).select(slice(-1, None))

    def running_totals(self, days_per_count: float = 1.0) -> "PredictiveMixture":
        """The mixture for the total from the first day to each day, when the columns are consecutive days.

        Given a draw, counts are independent, and their sum is given the distribution of the same family
        with the same mean and variance. For the log-normal this is the Fenton-Wilkinson approximation.

        Args:
            days_per_count: The days in each of the counts that the dispersion describes.
        """
        if self.distribution == "normal":
            days = np.arange(1, self.means.shape[1] + 1)
            sds = self.dispersions * np.sqrt(np.maximum(days / days_per_count, 1))
            return replace(self, means=self.means.cumsum(axis=1), dispersions=sds)
        means = np.clip(self.means, SMALLEST_MEAN, _LARGEST_MEAN)
        totals = means.cumsum(axis=1)
        squares = (means**2).cumsum(axis=1)
        # As many equal counts as would average out the noise as much as these do.
        effective_counts = np.maximum(totals**2 / squares / days_per_count, 1)
        if self.distribution == "negative-binomial":
            sizes = squares / (means**2 / self.dispersions).cumsum(axis=1)
            return replace(self, means=totals, dispersions=sizes * effective_counts)
        if self.distribution == "log-normal":
            variances = np.log1p(np.expm1(self.dispersions**2) / effective_counts)
            medians = totals * np.exp((self.dispersions**2 - variances) / 2)
            return replace(self, means=medians, dispersions=np.sqrt(variances))
        return replace(self, means=totals)

    def probability_below(self, value: float) -> Floats:
        """For each count, the probability that it is less than `value`."""
        limit = np.ceil(value) - 1 if self.distribution in _DISCRETE else value
        columns = np.arange(self.means.shape[1])
        return self._cdf(np.full(columns.size, limit), columns)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """The least values at which the distribution function reaches `levels`, as (levels, counts)."""
        width = self.means.shape[1]
        columns = np.tile(np.arange(width), len(levels))
        found = self._invert(special.ndtri(np.repeat(levels, width)), columns)
        if self.distribution in _DISCRETE:
            found = np.ceil(found)
        if self.distribution != "normal":
            found = np.where(found > 0, found, 0.0)
        return found.reshape(len(levels), width)

    def _cdf(self, values: Floats, columns: Ints) -> Floats:
        """The distribution function of each column at its value. For counts it is smooth between integers."""
        means = self.means[:, columns]
        dispersions = self.dispersions[:, columns]
        if self.distribution == "normal":
            return np.asarray(special.ndtr((values - means) / dispersions).mean(axis=0))
        means = np.clip(means, SMALLEST_MEAN, _LARGEST_MEAN)
        shifted = np.maximum(values + 1, SMALLEST_MEAN)
        if self.distribution == "log-normal":
            each = special.ndtr((np.log(shifted) - np.log1p(means)) / dispersions)
        elif self.distribution == "poisson":
            each = special.gammaincc(shifted, means)
        else:
            each = special.betainc(dispersions, shifted, dispersions / (dispersions + means))
        return np.asarray(each.mean(axis=0))

    def _centres_and_sds(self) -> tuple[Floats, Floats]:
        """Roughly, for each count, on the scale of `_invert`."""
        if self.distribution == "normal":
            centres = self.means
            variances = self.dispersions**2
        else:
            means = np.clip(self.means, 0, _LARGEST_MEAN)
            centres = np.log1p(means)
            variances = 1 / (1 + means)
            if self.distribution == "negative-binomial":
                variances = np.log1p(variances + 1 / self.dispersions)
            elif self.distribution == "log-normal":
                variances = self.dispersions**2
        return centres.mean(axis=0), np.sqrt(centres.var(axis=0) + variances.mean(axis=0))

    def _invert(self, scores: Floats, columns: Ints) -> Floats:
        """Where each column's distribution function has this normal score, by a safeguarded secant method.

        The normal score is almost linear in log(1 + count), so that three or four steps usually do.
        """
        to_value = np.positive if self.distribution == "normal" else np.expm1
        centres, sds = (each[columns] for each in self._centres_and_sds())
        point = centres + scores * sds
        slope = 1 / sds
        lower = np.full(point.size, -np.inf)
        upper = np.full(point.size, np.inf)
        last_point = np.full(point.size, np.nan)
        last_error = np.full(point.size, np.nan)
        error = np.zeros(point.size)
        is_open = np.ones(point.size, dtype=bool)
        for _ in range(_MOST_STEPS):
            probability = self._cdf(to_value(point[is_open]), columns[is_open])
            error[is_open] = special.ndtri(probability.clip(1e-15, 1 - 1e-15)) - scores[is_open]
            is_open &= np.abs(error) > _TOLERANCE
            lower = np.where(error < 0, point, lower)
            upper = np.where(error > 0, point, upper)
            if self.distribution != "normal":
                # A quantile below zero will be reported as zero, so need not be found.
                is_open &= upper > 0
            if not is_open.any():
                break
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = (error - last_error) / (point - last_point)
                slope = np.where(secant > 0, secant, slope)
                proposal = point - np.clip(error / slope, -3 * sds, 3 * sds)
                is_bracketed = (lower < proposal) & (proposal < upper)
                proposal = np.where(is_bracketed, proposal, (lower + upper) / 2)
            last_point = point
            last_error = error.copy()
            point = np.where(is_open, proposal, point)
        return np.asarray(to_value(point))
