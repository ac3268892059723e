"""Takes a region's state through each day that it has not seen, with no look ahead.

A count near its threshold is a close call, on which the day's fit may be too rough to decide.
A daily run of MCMC is short, and can miss part of a long ridge in the posterior while its diagnostics look
well. So the margin for a close call is a share of the predictive spread, and not that run's own estimate of
its error. A close call is then settled by sequential sampling, with standard errors from batch means.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from scipy import special

from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts, LateReports, Series
from undercount.days import date_of, day_of
from undercount.errors import NoSignal
from undercount.inference.estimates import quantiles
from undercount.inference.predictive import PredictiveMixture
from undercount.surveillance.alerts.predictors import (
    CountsEndEarlier,
    CountsRevised,
    FollowUp,
    MonitorNotice,
    Predictor,
    ReplayTooEarly,
    SettingsChanged,
    Update,
)
from undercount.surveillance.alerts.rises import (
    LEAST_OBSERVATIONS,
    KnownWeeks,
    Watch,
    judge_growth,
    reconcile_with_verdict,
    weekly_totals,
)
from undercount.surveillance.alerts.state import (
    COVERAGES,
    AlertKind,
    Band,
    DailyForecast,
    NestedBands,
    RegionState,
    Score,
)
from undercount.surveillance.joint.growth import Verdict
from undercount.tasks import random_stream

# The days that each forecast reaches ahead.
HORIZON = 14
# Counts drawn about each posterior draw for the nested bands, which are only shown.
_REPEATS = 10
# Keys of the random streams, beside that of each day's fit.
_CLOSE_CALL_STREAM, _BANDS_STREAM = 1, 2
_KEPT_FORECASTS = 120
# Two alerts are in a row if the second count starts within this many days of the first's end.
_LONGEST_GAP = 3
_NEARLY_COMPLETE = 0.01

THRESHOLD_LEVEL = 0.975
# The median and the 95% interval, whose upper end is the threshold for an alert.
LEVELS = (0.5, 0.025, THRESHOLD_LEVEL)
# As a share of the distance from the median to the threshold: about 0.6 predictive standard deviations.
# Daily fits of `distancing` to New York put the threshold out by up to half of this.
_MARGIN = 0.3
_LEAST_BATCHES, _MOST_BATCHES = 4, 40
# The one-sided error of each t test. It is small because the test is repeated after every batch.
_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class Decision:
    """The prediction of a count that was near its threshold."""

    band: Band
    # False if the count is still within Monte Carlo error of the threshold.
    is_settled: bool


@dataclass(kw_only=True)
class Monitor:
    """Updates `state` in place, apart from its texts.

    The command writes those from `latest` and `follow_ups`.
    """

    record: RawRegion
    predictor: Predictor
    seed: int
    state: RegionState
    # By series, how complete the latest counts are today.
    late_reports: dict[str, LateReports] = field(default_factory=dict)
    # If the counts have versions, growth is judged on these, and not on today's counts.
    versions: list[KnownWeeks] | None = None
    notices: list[MonitorNotice] = field(default_factory=list)
    # The last fit of this run, if it made any.
    latest: Update | None = None
    # This run's anomalies, each with what a closer look found.
    follow_ups: list[tuple[Score, FollowUp]] = field(default_factory=list)

    def use_settings(self, digest: str) -> None:
        """Record the digest of today's settings. A warm start from other settings is of no use."""
        if self.state.settings != digest:
            self.notices.append(SettingsChanged())
            self.state.settings = digest
            self.state.warm_start = None

    def catch_up(self, counts: Counts, verdict: Verdict | None, replay_from: int | None) -> None:
        """Score each count that is new in today's `counts`, and forecast again after each.

        A first run scores the last day only, or every day from `replay_from` if that is given. `verdict` is
        that of today's analysis, if it has one.
        """
        state = self.state
        raw = _trusted(counts, state.series)
        first_new = days_to_watch(counts, state, replay_from).first_day
        last_count = int(raw.end[-1])
        if state.counts:
            last_seen = day_of(max(state.counts))
            if last_count < last_seen:
                self.notices.append(CountsEndEarlier(last_count=last_count, last_seen=last_seen))
                return
            first_scored = min((day_of(score.start) for score in state.scores), default=last_seen)
            if replay_from is not None and replay_from < first_scored:
                self.notices.append(ReplayTooEarly())
            if self._notice_revisions(raw) and self.versions is None:
                judge_growth(state, last_seen, weekly_totals(self._counts_until(last_seen), state.series))
            first_new = last_seen + 1
        for known in self.versions or []:
            judge_growth(state, *known)
        for day in raw.end[raw.end >= first_new].tolist():
            self._advance_to(day)
        reconcile_with_verdict(
            state, verdict, last_count, is_first_look=not state.counts and replay_from is None
        )
        if self.latest:
            state.nested_bands = _nested_bands(self.latest, random_stream(self.seed, 0, _BANDS_STREAM))
        state.counts |= dict(zip(map(date_of, raw.end), raw.count.tolist(), strict=True))
        del state.outlooks[:-_KEPT_FORECASTS]

    def _notice_revisions(self, raw: Series) -> bool:
        """Whether any count that the state has seen is now different."""
        # An opening total holds all the days before it, so changes whenever a file starts later.
        dated = raw.dated()
        now = dict(zip(map(date_of, dated.end), dated.count.tolist(), strict=True))
        before = self.state.counts
        last_seen = max(before)
        revised = [date for date, count in now.items() if date <= last_seen and before.get(date) != count]
        if revised:
            net_change = sum(now[date] - before.get(date, 0.0) for date in revised)
            self.notices.append(CountsRevised(dates=revised, net_change=net_change))
        return bool(revised)

    def _counts_until(self, day: int) -> Counts:
        return replace(self.record.counts(day), late_reports=self.late_reports)

    def _share_reported(self, day: int) -> tuple[float, float]:
        """Of the watched count that ends on this day: the share that is in, and the sd of its log."""
        late = self.late_reports.get(self.state.series)
        shares, log_sds = late.on(np.array([day])) if late else ([1.0], [0.0])
        return float(shares[0]), float(log_sds[0])

    def _advance_to(self, day: int) -> None:
        """Judge growth up to `day`, score the count that ends on it, and then forecast from it."""
        counts = self._counts_until(day)
        if self.versions is None:
            judge_growth(self.state, day, weekly_totals(counts, self.state.series))
        series = counts.series.get(self.state.series)
        anomaly = None
        # Repairs leave out a correction, or zeros that are really a pause in reporting.
        if series is not None and len(series.dated()) and series.end[-1] == day:
            score = self._score(int(series.start[-1]), day, float(series.count[-1]))
            if score and score.kind == "anomaly":
                anomaly = score
        forecast = self._forecast(counts, HORIZON, anomaly=anomaly)
        if forecast:
            self.state.outlooks.append(forecast)

    def _score(self, start: int, end: int, observed: float) -> Score | None:
        predicted = self._prediction_for(start, end)
        if predicted is None:
            return None
        # A stored forecast is of the final count, so an incomplete one needs a prediction of its own.
        is_incomplete = abs(self._share_reported(end)[0] - 1) > _NEARLY_COMPLETE
        needs_decision = is_incomplete or is_close_call(observed, predicted)
        decision = self._decide(start, end, observed) if needs_decision else None
        if decision:
            predicted = decision.band
        kind: AlertKind | None = None
        if observed > predicted.upper:
            kind = "anomaly" if self._follows_alert(start) else "rare"
        score = Score(
            start=date_of(start), date=date_of(end), observed=observed, predicted=predicted, kind=kind
        )
        score.borderline = decision is not None and not decision.is_settled
        self.state.scores.append(score)
        return score

    def _decide(self, start: int, end: int, observed: float) -> Decision | None:
        """Predict a count again from those before it, as precisely as its verdict needs."""
        state = self.state
        counts = self._counts_until(start - 1)
        if not _can_predict(counts, state.series):
            return None
        rng = random_stream(self.seed, end, _CLOSE_CALL_STREAM)
        batches = self.predictor.batches(counts, state.series, range(start, end + 1), state.warm_start, rng)
        try:
            return decide(observed, (batch.thinned(*self._share_reported(end)) for batch in batches))
        except NoSignal:
            return None

    def _prediction_for(self, start: int, end: int) -> Band | None:
        """From the latest stored forecast that covers the span, or else a new one from the counts before."""
        stored = self.state.outlooks
        for earlier in reversed(stored[1 - HORIZON :]):
            if band := _band_for_span(earlier, start, end):
                return band
        forecast = self._forecast(self._counts_until(start - 1), end - start + HORIZON, as_of=start - 1)
        if forecast is None:
            return None
        if not stored:
            stored.append(forecast)
        return _band_for_span(forecast, start, end)

    def _follows_alert(self, start: int) -> bool:
        # The latest scores may be of zeros within this span, which its count has now caught up on.
        for score in reversed(self.state.scores):
            if day_of(score.date) < start:
                return score.kind is not None and start - day_of(score.date) <= _LONGEST_GAP
        return False

    def _forecast(
        self, counts: Counts, horizon: int, *, anomaly: Score | None = None, as_of: int | None = None
    ) -> DailyForecast | None:
        """For `horizon` days after `as_of`, which is by default the last count's. None without a signal."""
        state = self.state
        if not _can_predict(counts, state.series):
            return None
        if as_of is None:
            as_of = int(counts.series[state.series].end[-1])
        days = range(as_of + 1, as_of + 1 + horizon)
        rng = random_stream(self.seed, counts.last_day)
        try:
            update = self.predictor(counts, state.series, days, state.warm_start, anomaly is not None, rng)
        except NoSignal:
            return None
        self.latest = update
        state.warm_start = update.warm_start
        if anomaly and update.follow_up:
            self.follow_ups.append((anomaly, update.follow_up))
        # The new forecast replaces one from the same day.
        if state.outlooks and state.outlooks[-1].as_of == date_of(as_of):
            state.outlooks.pop()
        ahead = update.predictive.select(slice(-horizon, None))
        return DailyForecast(
            as_of=date_of(as_of),
            daily=_bands_of(ahead),
            running=_bands_of(ahead.running_totals(update.days_per_count)),
            converged=update.converged,
        )


def days_to_watch(counts: Counts, state: RegionState, replay_from: int | None) -> Watch:
    """From the last day that the state has seen, which may have been revised, or else as `catch_up` says."""
    last_count = int(_trusted(counts, state.series).end[-1])
    if state.counts:
        return Watch(state.series, day_of(max(state.counts)), last_count)
    return Watch(
        state.series, last_count if replay_from is None else min(replay_from, last_count), last_count
    )


def _trusted(counts: Counts, name: str) -> Series:
    """The counts as read. One whose completeness is unknown waits until it can be trusted."""
    raw = counts.raw[name]
    late = counts.late_reports.get(name)
    return raw.select(~np.isnan(late.on(raw.end)[0])) if late else raw


def _can_predict(counts: Counts, name: str) -> bool:
    series = counts.series.get(name)
    return series is not None and len(series.dated()) >= LEAST_OBSERVATIONS and bool(series.dated().total)


def _nested_bands(update: Update, rng: np.random.Generator) -> NestedBands:
    levels = [0.5]
    for coverage in COVERAGES:
        levels += [(1 - coverage) / 2, (1 + coverage) / 2]
    rows = quantiles(update.predictive.draw(_REPEATS, rng), tuple(levels))
    return NestedBands(start=date_of(update.first_day), quantiles=rows.round(2).tolist())


def _band_for_span(forecast: DailyForecast, start: int, end: int) -> Band | None:
    """What a forecast said of a span. It holds single days, and totals from its first day, but no others."""
    first_day = day_of(forecast.as_of) + 1
    last = end - first_day
    if start < first_day or last >= len(forecast.daily):
        return None
    if start == first_day:
        return forecast.running[last]
    return forecast.daily[last] if start == end else None


def _bands_of(predictive: PredictiveMixture) -> list[Band]:
    """The median and the 95% interval of each count."""
    rows = predictive.quantiles(LEVELS).T.round(2).tolist()
    return [Band(median=median, lower=lower, upper=upper) for median, lower, upper in rows]


def is_close_call(observed: float, predicted: Band) -> bool:
    """Whether Monte Carlo error in the threshold could change the verdict on a count."""
    # A threshold is a whole number, so the least error can move it by one.
    margin = max(_MARGIN * (predicted.upper - predicted.median), 1.0)
    return observed != 0 and abs(observed - predicted.upper) <= margin


def decide(observed: float, batches: Iterable[PredictiveMixture]) -> Decision:
    """Take batches of posterior draws until it is clear whether a count is above its threshold.

    It is above exactly when P(count < observed) is at least 97.5%. Each batch estimates that probability,
    and a t test compares their mean with 97.5%.

    Args:
        observed: The count.
        batches: Predictions of that one count, of equal length and nearly independent of each other.
    """
    taken = []
    probabilities = []
    is_settled = False
    for batch in islice(batches, _MOST_BATCHES):
        taken.append(batch)
        probabilities.append(batch.probability_below(observed).item())
        if len(taken) < _LEAST_BATCHES:
            continue
        standard_error = np.std(probabilities, ddof=1) / np.sqrt(len(taken))
        critical_value = special.stdtrit(len(taken) - 1, 1 - _SIGNIFICANCE)
        is_settled = bool(abs(np.mean(probabilities) - THRESHOLD_LEVEL) > critical_value * standard_error)
        if is_settled:
            break
    (band,) = _bands_of(PredictiveMixture.pooled(taken))
    return Decision(band, is_settled)
