"""Undoes the artefacts of reporting, once, for every command.

A repair takes a series' name, the series and a log. It returns the repaired series, and adds a `Repair` to
the log for each change. It moves counts between days, or joins spans, but keeps the net total.
"""

from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.data.counts import Repair, Series, Suspect
from undercount.days import iso

# A count is judged against this many spans on each side. If they are days, that is long enough to hold
# every weekday, and short enough to follow a wave.
_NEIGHBOURS = 7
# A zero is suspect where this many were expected: a Poisson count is then zero under 1% of the time.
_ZERO_UNLIKELY_FROM = 5

_REVERSAL_DAYS = 14
# A spike is over this many times the typical count, and its excess is within this share of the shortfall.
_SPIKE_RATIO = 3
_MISMATCH_ALLOWED = 0.3

# Where this many were expected, a zero cannot be chance.
_ZERO_IMPOSSIBLE_FROM = 20
# The rate before a run looks no further back, or weekly counts would be judged against a wave long past.
_RECENT_DAYS = 14

# A backlog is over this many times the rate of its neighbours, and this many events above the usual count.
_BACKLOG_RATIO = 4
_LEAST_EXCESS = 20
# Reviews of death certificates and of laboratory backlogs reach back about four months.
_BACKLOG_DAYS = 120


def repair_series(name: str, series: Series, log: list[Repair], *, has_backlogs: bool = True) -> Series:
    """Apply every repair, so that no count is negative.

    The order matters. A spike that is reversed must not be taken for a correction, and a catch-up after
    zeros must not be taken for a backlog. Counts by date of onset have neither, so `has_backlogs` is false.
    """
    if (series.count < 0).any():
        series = _cancel_reversals(name, series, log)
        series = _absorb_corrections(name, series, log)
    if not has_backlogs:
        return series
    series = _repair_zero_runs(name, series, log)
    return _spread_backlogs(name, series, log)


def is_hidden(series: Series) -> Bools:
    """Which counts are mostly a stand-in for hidden ones. No repair changes those.

    A large sum with a small hidden part is repaired like any other, and keeps its margins.
    """
    if series.margins is None:
        return np.zeros(len(series), dtype=np.bool_)
    width = series.margins.sum(axis=1)
    return np.asarray((width > 0) & (width >= series.count / 2) & (series.count >= 0))


def _apportion(amount: float, weights: Floats) -> Floats:
    """Divide `amount` in proportion to `weights`, in whole numbers if all of these are whole.

    The running sum is rounded, not each share, so that the shares add up to the amount.
    """
    running: Floats = weights.cumsum() * (amount / weights.sum())
    if float(amount).is_integer() and (np.floor(weights) == weights).all():
        running = np.floor(running + 0.5)
    shares = running.copy()
    shares[1:] -= running[:-1]
    return shares


def _cancel_reversals(name: str, series: Series, log: list[Repair]) -> Series:
    """Join a negative count with the spike that it undoes, or that undoes it.

    A total that jumps and comes back, or drops and comes back, is right again once both are past. So the
    spans from one to the other become a single span, provided that no day between them is missing and that
    their sum is not negative.
    """
    joins_next = np.zeros(len(series), dtype=np.bool_)
    days = series.days
    rates = series.count / days
    for index in np.flatnonzero(series.count < 0).tolist():
        if joins_next[index] or (index and joins_next[index - 1]):
            continue
        spike = _matching_spike(series, days, index, _typical_rate(series, rates, index))
        if spike is None:
            continue
        first, last = sorted((index, spike))
        is_unbroken = (series.start[first + 1 : last + 1] == series.end[first:last] + 1).all()
        if (
            is_unbroken
            and not is_hidden(series)[first : last + 1].any()
            and series.count[first : last + 1].sum() >= 0
        ):
            joins_next[first:last] = True
            detail = (
                f"{series.count[first]:+,.0f} was reversed by {series.count[last]:+,.0f} on "
                f"{iso(series.end[last])}, so those days count as one span."
            )
            log.append(Repair(name, int(series.end[first]), "reversed spike", detail))
    return series.merged(joins_next) if joins_next.any() else series


def _matching_spike(series: Series, days: Ints, negative: int, typical_rate: float) -> int | None:
    """The span within two weeks that is as far above the typical count as the negative one is below it."""
    day = series.end[negative]
    first = max(int(series.opening), int(series.end.searchsorted(day - _REVERSAL_DAYS)))
    after = int(series.end.searchsorted(day + _REVERSAL_DAYS, side="right"))
    if first >= after:
        return None
    shortfall = typical_rate * days[negative] - series.count[negative]
    mismatch = np.abs(series.count[first:after] - typical_rate * days[first:after] - shortfall)
    spike = first + int(mismatch.argmin())
    matches = mismatch[spike - first] < _MISMATCH_ALLOWED * shortfall
    stands_out = series.count[spike] > _SPIKE_RATIO * (typical_rate * days[spike])
    return spike if matches and stands_out else None


def _absorb_corrections(name: str, series: Series, log: list[Repair]) -> Series:
    """Take each negative count from the counts before it, in proportion to their size.

    A correction withdraws earlier reports, and which of them is unknown. What the earlier counts cannot
    cover is taken from later ones, and anything still left is dropped. The span's own count is hidden in
    the correction, so it becomes missing; or zero, where counts are so small that zero is a fair guess.
    """
    count = series.count.copy()
    rates = series.count / series.days
    is_shown = ~is_hidden(series)
    keep = np.ones(len(series), dtype=np.bool_)
    for index in np.flatnonzero(count < 0).tolist():
        remaining = -count[index]
        detail = f"a correction of {count[index]:,.0f} was taken from the other counts, in proportion."
        count[index] = 0.0
        for others in (slice(index), slice(index, None)):
            available = np.where(is_shown[others], np.maximum(count[others], 0), 0.0)
            taken = min(remaining, available.sum())
            if taken > 0:
                count[others] -= np.minimum(_apportion(taken, available), available)
                remaining -= taken
            if remaining == 0:
                break
        if remaining > 0:
            detail += f" They fall short by {remaining:,.0f}, which was dropped."
        keep[index] = _typical_rate(series, rates, index) < _ZERO_UNLIKELY_FROM
        log.append(Repair(name, int(series.end[index]), "negative correction", detail))
    return replace(series, count=count).select(keep)


def _typical_rate(series: Series, rates: Floats, index: int) -> float:
    """The median of the `rates`, which are counts a day, around a span. It is at least 0."""
    near = rates[max(int(series.opening), index - _NEIGHBOURS) : index + _NEIGHBOURS + 1]
    # On so few numbers, NumPy's median takes twenty times as long.
    return max(0.0, float(median(near.tolist()))) if near.size else 0.0


class _ZeroRuns(NamedTuple):
    """Runs of consecutive spans whose counts are zero. Each array has an entry for each run.

    Attributes:
        first: The index of its first span.
        after: The index of the span after its last.
        days: The days that it covers.
        rate_before: The mean count a day just before it.
        rate: The lesser of that and the mean from its start to some spans after its end.
    """

    first: Ints
    after: Ints
    days: Floats
    rate_before: Floats
    rate: Floats


def _repair_zero_runs(name: str, series: Series, log: list[Repair]) -> Series:
    """Join each pause in reporting to the count after it, and drop zeros at the end that cannot be chance."""
    runs = _unlikely_zero_runs(series)
    if runs is None:
        return series
    joins_next = np.zeros(len(series), dtype=np.bool_)
    is_pause = _are_pauses(series, runs)
    for first, after in zip(runs.first[is_pause].tolist(), runs.after[is_pause].tolist(), strict=True):
        joins_next[first:after] = True
        detail = f"its {series.count.item(after):,.0f} also cover the zeros since {iso(series.start[first])}."
        log.append(Repair(name, int(series.end[after]), "catch-up after zeros", detail))
    if _is_unreported_end(series, runs):
        first = runs.first[-1]
        detail = "counts drop to zero from here to the end, which was taken as not yet reported."
        log.append(Repair(name, int(series.start[first]), "unreported end", detail))
        joins_next = joins_next[:first]
        series = series.select(np.arange(len(series)) < first)
    return series.merged(joins_next) if joins_next.any() else series


def _are_pauses(series: Series, runs: _ZeroRuns) -> Bools:
    """For each run, whether the zeros are days without a report, whose events are in the next count.

    They are if zero was impossible, or if it was unlikely and the next count makes up at least half of what
    was expected in them. No day between may be missing.
    """
    expected = runs.rate * runs.days
    following = np.minimum(runs.after, len(series) - 1)
    has_next_count = (runs.after == following) & ~is_hidden(series)[following]
    next_start = series.start[following]
    next_days = series.end[following] - next_start + 1
    is_unbroken = next_start - series.start[runs.first] == runs.days
    catches_up = series.count[following] >= runs.rate * (next_days + runs.days / 2)
    is_suspect = (catches_up & (expected >= _ZERO_UNLIKELY_FROM)) | (expected >= _ZERO_IMPOSSIBLE_FROM)
    return np.asarray(has_next_count & is_unbroken & is_suspect)


def _is_unreported_end(series: Series, runs: _ZeroRuns) -> bool:
    """Whether the series ends in the last run, straight after counts too large to have fallen to zero."""
    if runs.after[-1] < len(series):
        return False
    expected_in_span = runs.rate_before[-1] * series.days[-1]
    return bool(min(series.count[runs.first[-1] - 1], expected_in_span) >= _ZERO_IMPOSSIBLE_FROM)


def _unlikely_zero_runs(series: Series) -> _ZeroRuns | None:
    """The runs of zeros in which the counts before them lead one to expect several, if there are any."""
    edges = _zero_run_edges(series)
    if not edges.size:
        return None
    # Each array below has an entry for each run.
    first, after = edges.reshape(-1, 2).T.copy()
    # The rate before a run is taken over its recent neighbours, and always over at least one span.
    first_neighbour = np.maximum(first - _NEIGHBOURS, int(series.opening))
    first_recent = np.minimum(series.end.searchsorted(series.start[first] - _RECENT_DAYS), first - 1)
    earlier = np.maximum(first_neighbour, first_recent)

    count_sums = _prefix_sums(series.count)
    day_sums = _prefix_sums(series.days.astype(np.float64))
    count_at_first = count_sums[first]
    day_at_first = day_sums[first]
    rate_before = (count_at_first - count_sums[earlier]) / (day_at_first - day_sums[earlier])
    days = day_sums[after] - day_at_first
    unlikely = (rate_before * days >= _ZERO_UNLIKELY_FROM).nonzero()[0]
    if not unlikely.size:
        return None

    first, after, days, rate_before = first[unlikely], after[unlikely], days[unlikely], rate_before[unlikely]
    later = np.minimum(after + _NEIGHBOURS, len(series))
    rate_since = (count_sums[later] - count_sums[first]) / (day_sums[later] - day_sums[first])
    return _ZeroRuns(first, after, days, rate_before, np.minimum(rate_before, rate_since))


def _zero_run_edges(series: Series) -> Ints:
    """The index of each run's first span, and of the span after its last, in turn."""
    # Padded, so that every run has two edges.
    is_zero = np.zeros(len(series) + 2, dtype=np.bool_)
    np.equal(series.upper, 0, out=is_zero[1:-1])
    edges: Ints = (is_zero[1:] != is_zero[:-1]).nonzero()[0]
    # A run with no dated count before it cannot be judged.
    return edges[2:] if edges.size and edges[0] <= series.opening else edges


def _prefix_sums(values: Floats) -> Floats:
    """The sum of the values before each, and then of all."""
    sums = np.zeros(values.size + 1)
    np.add.accumulate(values, out=sums[1:])
    return sums


def _spread_backlogs(name: str, series: Series, log: list[Repair]) -> Series:
    """Move the excess of a count far above those on both sides to the counts before it.

    The excess is what lies above the neighbours' median. It is shared among the counts of the 120 days
    before, in proportion to their size. If those sum to under half of it, the spike is logged but left.
    The last two spans are never changed, since a jump there may be the start of a wave.
    """
    # These two tests only spare most series the slower one.
    is_large = series.count[1:-1] > _LEAST_EXCESS
    if not is_large.any():
        return series
    days = series.days
    rate = series.count / days
    is_jump = is_large & (rate[1:-1] > _BACKLOG_RATIO * np.minimum(rate[:-2], rate[2:]))
    if not is_jump.any():
        return series

    is_shown = ~is_hidden(series)
    is_jump &= is_shown[1:-1]
    count = series.count.copy()
    for index in (np.flatnonzero(is_jump[:-1]) + 1).tolist():
        neighbours = _neighbouring_rates(series, rate, index)
        if rate[index] <= _BACKLOG_RATIO * max(_second_highest(neighbours), rate[index + 1] / 2):
            continue
        excess = count[index] - np.ceil(median(neighbours) * days[index])
        if excess < _LEAST_EXCESS:
            continue
        earliest = int(np.searchsorted(series.end, series.end[index] - _BACKLOG_DAYS))
        earlier = slice(max(int(series.opening), earliest), index)
        weights = np.where(is_shown[earlier], count[earlier], 0.0)
        if weights.sum() >= excess / 2:
            detail = (
                f"{excess:,.0f} of its {count[index]:,.0f} look like a backlog, and were spread over the "
                f"counts of the {_BACKLOG_DAYS} days before."
            )
            count[earlier] += _apportion(excess, weights)
            count[index] -= excess
            log.append(Repair(name, int(series.end[index]), "backlog", detail))
        else:
            detail = (
                f"{count[index]:,.0f} is far above the counts around it, but too few came before for a "
                "backlog. It was left."
            )
            log.append(Repair(name, int(series.end[index]), "isolated spike", detail))
    return replace(series, count=count)


def last_backlog(series: Series) -> Suspect | None:
    """A jump in the last two counts, of less than a week each, beside the median of the 14 before.

    Only later counts can show whether it starts a wave, so it is flagged and not repaired.
    """
    rate = series.count / series.days
    found = {}
    for index in range(max(len(series) - 2, 2 * _NEIGHBOURS + 1), len(series)):
        before = rate[index - 2 * _NEIGHBOURS : index]
        usual = np.median(before) * series.days[index]
        excess = series.count[index] - usual
        stands_out = rate[index] > _BACKLOG_RATIO * _second_highest(before.tolist())
        # As in `_spread_backlogs`. A jump from almost nothing is the start of an outbreak.
        earlier = series.count[:index][series.end[:index] >= series.end[index] - _BACKLOG_DAYS].sum()
        if series.days[index] < 7 and stands_out and _LEAST_EXCESS < excess <= 2 * earlier:
            found[index] = usual
    if not found:
        return None
    rows = list(found)
    return Suspect("backlog", series.end[rows], series.count[rows], np.array(list(found.values())))


def _neighbouring_rates(series: Series, rate: Floats, index: int) -> list[float]:
    """The rates of the dated spans on both sides of one."""
    first = max(int(series.opening), index - _NEIGHBOURS)
    return [*rate[first:index].tolist(), *rate[index + 1 : index + _NEIGHBOURS + 1].tolist()]


def _second_highest(rates: list[float]) -> float:
    """A high rate, so that a weekly peak is no backlog; but not the highest, which may be another backlog."""
    return sorted(rates)[-2]
