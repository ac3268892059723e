"""Undoes the artefacts of reporting, once, for every command. Each repair keeps the net total."""

from dataclasses import replace

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Repair, Series
from undercount.days import iso

# A week of daily spans on each side: long enough to hold every weekday, short enough to follow a wave.
_NEIGHBOURS = 7
_REVERSAL_DAYS = 14
# Zeros are a pause in reporting when this many were expected in them and the next count makes up for them,
# or when so many were expected that chance is out of the question.
_CATCH_UP_EXPECTED = 5
_IMPOSSIBLE_EXPECTED = 20
_DUMP_RATIO = 4
_DUMP_LEAST_EXCESS = 20
# Reviews of death certificates and of laboratory backlogs reach back about four months.
_BACKLOG_DAYS = 120


def repair(name: str, series: Series, log: list[Repair]) -> Series:
    if (series.count < 0).any():
        series = _absorb_corrections(name, _cancel_reversals(name, series, log), log)
    return _spread_backlogs(name, _join_catch_ups(name, series, log), log)


def _typical_rate(series: Series, index: int) -> float:
    """The median count a day around a span."""
    near = slice(max(int(series.opening), index - _NEIGHBOURS), index + _NEIGHBOURS + 1)
    return (
        max(0.0, float(np.median(series.count[near] / series.days[near]))) if series.count[near].size else 0.0
    )


def _cancel_reversals(name: str, series: Series, log: list[Repair]) -> Series:
    """A total that jumps and comes back, or drops and comes back, is right again once both are past."""
    joins = np.zeros(len(series), dtype=np.bool_)
    days = series.days
    for index in np.flatnonzero(series.count < 0).tolist():
        if joins[index] or (index and joins[index - 1]):
            continue
        typical = _typical_rate(series, index)
        shortfall = typical * days[index] - series.count[index]
        near = np.flatnonzero(np.abs(series.end - series.end[index]) <= _REVERSAL_DAYS)
        near = near[near >= series.opening]
        if not near.size:
            continue
        excess = series.count[near] - typical * days[near]
        other = int(near[np.argmin(np.abs(excess - shortfall))])
        first, last = sorted((int(index), other))
        mirrors = abs(series.count[other] - typical * days[other] - shortfall) < 0.3 * shortfall
        stands_out = series.count[other] > 3 * typical * days[other]
        is_unbroken = (series.start[first + 1 : last + 1] == series.end[first:last] + 1).all()
        if mirrors and stands_out and is_unbroken and series.count[first : last + 1].sum() >= 0:
            joins[first:last] = True
            detail = (
                f"{series.count[first]:+,.0f} was reversed by {series.count[last]:+,.0f} on "
                f"{iso(series.end[last])}, so those days count as one span."
            )
            log.append(Repair(name, int(series.end[first]), "reversed spike", detail))
    return series.merged(joins)


def _shares(amount: float, weights: Floats) -> Floats:
    """`amount` divided in proportion to `weights`, in whole numbers if all of these are whole."""
    running = np.cumsum(weights) * (amount / weights.sum())
    is_whole = float(amount).is_integer() and bool((weights % 1 == 0).all())
    return np.asarray(np.diff(np.floor(running + 0.5) if is_whole else running, prepend=0.0))


def _absorb_corrections(name: str, series: Series, log: list[Repair]) -> Series:
    """A negative count withdraws earlier ones. Which is unknown, so all give up a like share."""
    count = series.count.copy()
    keep = np.ones(len(series), dtype=np.bool_)
    for index in np.flatnonzero(count < 0).tolist():
        owed, count[index] = -count[index], 0.0
        detail = f"a correction of {-owed:,.0f} was taken from the other counts, in proportion."
        for others in (count[:index], count[index:]):
            available = np.maximum(others, 0)
            taken = min(owed, available.sum())
            if taken > 0:
                others -= np.minimum(_shares(taken, available), available)
                owed -= taken
        if owed > 0:
            detail += f" They fall short by {owed:,.0f}, which was dropped."
        # The day's own count is hidden in the correction. Where counts are small, zero is as good a guess.
        keep[index] = _typical_rate(series, index) < _CATCH_UP_EXPECTED
        log.append(Repair(name, int(series.end[index]), "negative correction", detail))
    return replace(series, count=count).select(keep)


def _join_catch_ups(name: str, series: Series, log: list[Repair]) -> Series:
    """Zeros amid large counts are days without a report, and belong to the span of the next."""
    is_zero = series.count == 0
    if not is_zero.any():
        return series
    edges = np.diff(is_zero.astype(np.int8), prepend=0, append=0)
    first, after = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    first, after = first[first > series.opening], after[first > series.opening]
    size, days = len(series), series.days
    counted, elapsed = np.append(0, np.cumsum(series.count)), np.append(0, np.cumsum(days))
    earlier = np.maximum(first - _NEIGHBOURS, int(series.opening))
    # At most two weeks back, or weekly counts would be judged against a wave long past.
    earlier = np.minimum(
        np.maximum(earlier, np.searchsorted(series.end, series.start[first] - 14)), first - 1
    )
    later = np.minimum(after + _NEIGHBOURS, size)
    before = (counted[first] - counted[earlier]) / (elapsed[first] - elapsed[earlier])
    level = np.minimum(before, (counted[later] - counted[first]) / (elapsed[later] - elapsed[first]))
    silent_days = elapsed[after] - elapsed[first]
    following = np.minimum(after, size - 1)
    catches_up = series.count[following] >= level * (days[following] + silent_days / 2)
    expected = level * silent_days
    is_unbroken = series.end[following] - series.start[first] + 1 == silent_days + days[following]
    is_pause = is_unbroken & (
        (expected >= _IMPOSSIBLE_EXPECTED) | (catches_up & (expected >= _CATCH_UP_EXPECTED))
    )

    joins = np.zeros(size, dtype=np.bool_)
    for start, stop in zip(first[is_pause], after[is_pause], strict=True):
        joins[start:stop] = True
        detail = f"its {series.count[stop]:,.0f} also cover the zeros since {iso(series.start[start])}."
        log.append(Repair(name, int(series.end[stop]), "catch-up after zeros", detail))
    if (
        first.size
        and after[-1] == size
        and series.count[first[-1] - 1] >= _IMPOSSIBLE_EXPECTED <= before[-1] * days[-1]
    ):
        keep = np.arange(size) < first[-1]
        detail = "counts drop to zero from here to the end, which was taken as not yet reported."
        log.append(Repair(name, int(series.start[first[-1]]), "unreported end", detail))
        series, joins = series.select(keep), joins[keep]
    return series.merged(joins) if joins.any() else series


def _spread_backlogs(name: str, series: Series, log: list[Repair]) -> Series:
    """One count far above those on both sides is old events, reported late."""
    days = series.days
    rate = series.count / days
    stands_out = (rate[1:-1] > _DUMP_RATIO * np.minimum(rate[:-2], rate[2:])) & (
        series.count[1:-1] > _DUMP_LEAST_EXCESS
    )
    count = series.count.copy()
    # A jump in the last two spans may be the start of a wave.
    for index in np.flatnonzero(stands_out[:-1]) + 1:
        near = np.delete(np.arange(index - _NEIGHBOURS, index + _NEIGHBOURS + 1), _NEIGHBOURS)
        near = near[(near >= series.opening) & (near < len(series))]
        # The second highest, so that a weekly peak is no dump and one other dump hides nothing.
        high = np.sort(rate[near])[-2]
        if rate[index] <= _DUMP_RATIO * max(high, rate[index + 1] / 2):
            continue
        excess = count[index] - np.ceil(np.median(rate[near]) * days[index])
        earlier = slice(
            max(int(series.opening), int(np.searchsorted(series.end, series.end[index] - _BACKLOG_DAYS))),
            index,
        )
        if excess < _DUMP_LEAST_EXCESS:
            continue
        if count[earlier].sum() >= excess / 2:
            detail = (
                f"{excess:,.0f} of its {count[index]:,.0f} look like a backlog, and were spread over the "
                f"counts of the {_BACKLOG_DAYS} days before."
            )
            count[earlier] += _shares(excess, count[earlier])
            count[index] -= excess
            log.append(Repair(name, int(series.end[index]), "backlog", detail))
        else:
            detail = (
                f"{count[index]:,.0f} is far above the counts around it, but too few came before for a "
                "backlog. It was left."
            )
            log.append(Repair(name, int(series.end[index]), "isolated spike", detail))
    return replace(series, count=count)


def without_last_dump(series: Series) -> Series:
    """For a forecast, which cannot wait to see whether a jump in the last two days is the start of a wave."""
    rate, count = series.count / series.days, series.count.copy()
    for index in range(max(len(series) - 2, 2 * _NEIGHBOURS + 1), len(series)):
        before = rate[index - 2 * _NEIGHBOURS : index]
        usual = np.median(before) * series.days[index]
        if (
            series.days[index] < 7
            and rate[index] > _DUMP_RATIO * np.sort(before)[-2]
            and count[index] - usual > _DUMP_LEAST_EXCESS
        ):
            count[index] = usual
    return replace(series, count=count)
