"""LevelProcess: a series that follows infections on an unknown scale, as wastewater and visit shares do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Bools, Floats, Ints
from undercount.data.counts import Counts, Series
from undercount.data.samples import Samples, SampleSource
from undercount.inference.estimates import SampleFit, SeriesFit
from undercount.model.outcomes import LevelName, Outcome
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import WEEK, State
from undercount.surveillance.joint.observations.base import FitRound, Observations
from undercount.surveillance.joint.observations.ratios import ErrorTerms, RatioProcess, ratio_processes
from undercount.surveillance.joint.settings import JointSettings

LEAST_SAMPLED_DAYS = 4
_PUBLISHED: tuple[LevelName, ...] = ("visit_share", "rate", "positivity")
# The series is scaled to this mean, which is where a curve without any level stays.
_USUAL_LEVEL = 1000.0
# The prior sd of the log scale: so wide that other data decide it, or else so narrow that it is fixed.
_UNKNOWN_SCALE_SD, _FIXED_SCALE_SD = 50.0, 0.01
_LARGEST_LEVERAGE = 0.8
# Errors within a week may be shared. That is taken to cost at most this factor of information.
_LARGEST_DESIGN_EFFECT = 8.0
# The weeks without any shared error that the estimate of it starts from.
_PRIOR_WEEKS = 6
# A change in the scale by this factor within half a year is a disagreement with the other series.
_NOTABLE_CHANGE, _CHANGE_DAYS = 2.0, 182

# Of Student's t distribution.
_DEGREES = 4
# A logistic distribution with this slope is close to that t, and has a simple distribution function.
_LOGISTIC_SLOPE = 1.5
# A source's variance is shrunk towards that of all sources as if by this many samples, and likewise that
# towards the usual one.
_PRIOR_SAMPLES = 8


class LogErrorTerms(NamedTuple):
    """Each sample's log-likelihood, and its score and information for the log of its expected value."""

    values: Floats
    scores: Floats
    information: Floats


class LevelProcess(RatioProcess):
    """Samples with, averaged over the days of each,

        log value = log(scale(t) * (infections convolved with a profile)(t)) + source effect + error.

    The scale drifts as any ratio does. `series` has a row for each day or span with samples. A subclass
    gives `add_to`.
    """

    largest_ratio = np.inf
    is_count = False
    # The centre of the prior on the errors' scale.
    usual_sd = 0.4

    def __init__(
        self, name: LevelName, samples: Samples, starts: Ints, settings: JointSettings, effects: Floats
    ) -> None:
        """
        Args:
            name: The name of the series.
            samples: Each is dated by its last day.
            starts: The first day of each.
            settings: They have the preset's profile and drift.
            effects: A first guess at each source's effect.
        """
        self.samples = samples
        ends, first, self._row = np.unique(samples.days, return_index=True, return_inverse=True)
        self._log_values = np.log(samples.values)
        self.sds = np.full(len(samples.sources), self.usual_sd)
        # Noise that is known beforehand, as a variance for each sample.
        self.known_variances = np.zeros(len(samples))
        self._design_effect = 1.0
        people = np.array([source.people for source in samples.sources])
        is_known = people > 0
        self.people = np.where(is_known, people, np.median(people[is_known]) if is_known.any() else 1.0)

        # Halving the limit is the usual stand-in, and serves only to start from and to show.
        self._shown_logs = self._log_values - np.log(2) * samples.is_censored
        self.effects = effects
        self.effects = effects + np.log(self._pooled_values().mean() / _USUAL_LEVEL)
        series = Series(starts[first], ends, self._pooled_values() * (ends - starts[first] + 1))
        level = settings.disease.level(name)
        outcome = Outcome(delay=level.delay, drift=level.drift, by_date=level.by_date)
        outcome = outcome.model_copy(update={"uncertainty": _UNKNOWN_SCALE_SD})
        outcome = outcome.later_by(settings.level_delay_changes.get(name, 0))
        super().__init__(name, series, outcome, 1.0, is_known=False)
        self._weights = self._sample_weights()

    def fix_scale(self) -> None:
        """For when nothing tells the level. The curve is then relative to this series' mean."""
        self.outcome = self.outcome.model_copy(update={"uncertainty": _FIXED_SCALE_SD})

    def _pooled_values(self) -> Floats:
        """On each row, the geometric mean of the samples less their effects, weighted by people."""
        people = self.people[self.samples.source]
        logs = self._shown_logs - self.effects[self.samples.source]
        return np.asarray(np.exp(np.bincount(self._row, people * logs) / np.bincount(self._row, people)))

    def _sample_weights(self) -> Floats:
        """The power of each sample's likelihood.

        It makes a sample's influence proportional to its people, and a week's information that of their
        weighted mean (Kish 1965).
        """
        people, variances = self.people[self.samples.source], self.sds[self.samples.source] ** 2
        week = (self.samples.days - self.samples.days[0]) // WEEK
        per_week = np.bincount(week, people) / np.maximum(np.bincount(week, people**2 * variances), 1e-300)
        return np.asarray(people * variances * per_week[week] / self._design_effect)

    def _residuals(self, means: Floats) -> Floats:
        log_means = np.log(means / self.series.days)
        return np.asarray(self._log_values - log_means[self._row] - self.effects[self.samples.source])

    def _terms(self, means: Floats) -> LogErrorTerms:
        sds = np.sqrt(self.sds[self.samples.source] ** 2 + self.known_variances)
        return log_error_terms(self._residuals(means), sds, self.samples.is_censored)

    def error_terms(self, means: Floats) -> ErrorTerms:
        values, scores, information = (self._weights * each for each in self._terms(means))
        by_row = [np.bincount(self._row, each) for each in (scores, information)]
        return ErrorTerms(float(values.sum()), by_row[0] / means, by_row[1] / means**2)

    def update_nuisance_parameters(self, fit: FitRound) -> None:
        """Estimate the sources' effects, the scale of their errors, and how far those are shared."""
        means, source = self.expected(fit.state), self.samples.source
        by_row = np.minimum(fit.leverages[self.name], _LARGEST_LEVERAGE)
        leverages = (by_row / np.bincount(self._row, self._weights))[self._row] * self._weights
        for _ in range(3):
            if len(self.sds) > 1:
                _, scores, information = self._terms(means)
                self.effects = self.effects + np.bincount(source, scores, self.sds.size) / (
                    np.bincount(source, information, self.sds.size) + 1
                )
            residuals = self._residuals(means) / np.sqrt(1 + self.known_variances / self.sds[source] ** 2)
            self.sds = _estimate_sds(
                residuals, self.sds, self.samples.is_censored, source, leverages, self.usual_sd
            )
        self._weights = self._sample_weights()

        # The variance of a week's summed scores, over what independent errors would give.
        week = (self.samples.days - self.samples.days[0]) // WEEK
        scores = self._weights * self._terms(means).scores
        kept = 1 - np.minimum(np.bincount(week, leverages), _LARGEST_LEVERAGE)
        independent = np.bincount(week, scores**2 / (1 - leverages)) * kept
        is_shared = (np.bincount(week) > 1) & (independent > 0)
        ratios = np.bincount(week, scores)[is_shared] ** 2 / independent[is_shared]
        effect = (ratios.sum() + _PRIOR_WEEKS) / (ratios.size + _PRIOR_WEEKS)
        self._design_effect = float(np.clip(effect, 1, _LARGEST_DESIGN_EFFECT))
        self._weights = self._sample_weights()

    def fit_table(self, mode: State, draws: State) -> SeriesFit | SampleFit:
        means = self.expected(mode)
        expected = np.exp(self._log_values - self._residuals(means))
        pooled = replace(self.series, count=self._pooled_values() * self.series.days)
        return SampleFit(self.samples, self.series.start[self._row], expected, SeriesFit(pooled, means))

    def diagnose(self, mode: State, observations: Observations) -> list[notices.JointWarning]:
        if len(observations.processes) < 2:
            return []
        days = np.arange(self.series.start[0], self.series.end[-1] + 1, WEEK)
        counted = [
            each.series for each in ratio_processes(observations) if each.is_count and len(each.series)
        ]
        if counted and all(np.sum((days >= each.start[0]) & (days <= each.end[-1])) < 2 for each in counted):
            return [notices.NoOverlap(self.name)]
        drift = self.drift(mode)[days - self.grid.origin]
        lags = days - days[:, None]
        changes = np.where((lags > 0) & (lags <= _CHANGE_DAYS), drift - drift[:, None], 0)
        first, last = np.unravel_index(np.argmax(np.abs(changes)), changes.shape)
        if abs(changes[first, last]) < np.log(_NOTABLE_CHANGE):
            return []
        return [
            notices.ScaleChanged(
                self.name, int(days[first]), int(days[last]), float(np.exp(changes[first, last]))
            )
        ]


def log_error_terms(residuals: Floats, sds: Floats, is_censored: Bools) -> LogErrorTerms:
    """`residuals` are the logs of observed over expected. A censored sample's is that of its limit.

    The information is that of iteratively reweighted least squares, so an outlier has little.
    """
    z = residuals / sds
    weights = (_DEGREES + 1) / (_DEGREES + z**2)
    values = -(_DEGREES + 1) / 2 * np.log1p(z**2 / _DEGREES)
    scores, information = weights * z, weights
    if is_censored.any():
        logits = _LOGISTIC_SLOPE * z[is_censored]
        above = special.expit(-logits)
        values[is_censored] = special.log_expit(logits)
        scores[is_censored] = -_LOGISTIC_SLOPE * above
        # Far above the limit the curvature vanishes, and steps would overshoot without the second term.
        information[is_censored] = (
            _LOGISTIC_SLOPE**2 * above * np.maximum(1 - above, 1 / (2 + np.abs(logits)))
        )
    return LogErrorTerms(values, scores / sds, information / sds**2)


def _estimate_sds(
    residuals: Floats, sds: Floats, is_censored: Bools, source: Ints, leverages: Floats, usual_sd: float
) -> Floats:
    """One step of the EM algorithm for the scale of each source's errors.

    Args:
        residuals: As for `log_error_terms`.
        sds: The present scale of each source.
        is_censored: For each sample.
        source: Each sample's index into `sds`.
        leverages: The share of each sample's noise that the fit has followed.
        usual_sd: The centre of the prior.
    """
    z = residuals / sds[source]
    # Under the limit, the expected square is that of a truncated normal.
    truncated = 1 - z * np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
    squares = np.where(is_censored, truncated, z**2)
    squares = (_DEGREES + 1) * squares / (_DEGREES + squares) * sds[source] ** 2
    # A sample far under its limit says nothing of the scale.
    counts = np.where(is_censored, special.ndtr(-z), 1.0)
    sums, degrees = (np.bincount(source, counts * each, sds.size) for each in (squares, 1 - leverages))
    pooled = (sums.sum() + _PRIOR_SAMPLES * usual_sd**2) / (degrees.sum() + _PRIOR_SAMPLES)
    return np.asarray(np.sqrt((sums + _PRIOR_SAMPLES * pooled) / (degrees + _PRIOR_SAMPLES)))


class PublishedLevels(LevelProcess):
    """Shares of visits, rates or positivity. A zero is under the least that the file can show."""

    series_names = _PUBLISHED
    usual_sd = 0.08

    def __init__(self, name: LevelName, series: Series, settings: JointSettings) -> None:
        shares = series.count
        # Shares are rounded, or have a small denominator, and either way come in steps of about this.
        resolution = np.diff(np.unique(np.append(shares, 0).round(9))).min()
        values = np.maximum(shares, resolution)
        source = SampleSource("", "", name, np.nan)
        samples = Samples((source,), np.zeros_like(series.end), series.end, values, shares <= 0)
        super().__init__(name, samples, series.start, settings, np.zeros(1))
        # A share of a few steps is a few visits, with something like their Poisson noise.
        self.known_variances = 0.25 * resolution / values

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        for name in filter(counts.series.__contains__, _PUBLISHED):
            # A rate repeats the counts, and positivity moves with testing, so each only stands in for them.
            is_wanted = name == "visit_share" or not ratio_processes(observations)
            if is_wanted and np.count_nonzero(counts.series[name].count > 1e-9) >= LEAST_SAMPLED_DAYS:
                observations.processes.append(cls(name, counts.series[name], settings))
