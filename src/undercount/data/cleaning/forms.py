"""Tells new counts from running totals: by an option, by the header, or else by the values."""

from collections.abc import Iterable

import numpy as np

from undercount.arrays import Floats
from undercount.data.cleaning.renamed_units import handovers
from undercount.data.cleaning.rolling import are_weekly_means, window_shown_by
from undercount.data.cleaning.spacing import WEEK, reporting_step
from undercount.data.counts import SERIES
from undercount.data.files.table import Table
from undercount.data.layouts.raw_series import RawSeries, by_series
from undercount.data.options import Form, ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError

_NEARLY_ALL = 0.9

# Enough series to settle it; a file's regions all share one form.
_MOST_SERIES = 200
# A fall to below this share of the value before is too deep for the correction of a total.
_STEEP_FALL = 0.8
_GROWTH_WINDOW = 4  # rows
_SLOW_GROWTH = 0.03  # per row
# Growth means little below this value.
_LEAST_VALUE = 10


def settle_forms(table: Table, raw_series: list[RawSeries], options: ReadOptions) -> None:
    """Set the form in the metadata of each of a table's series, and note the reason.

    --counts decides first, then the header, then the values. A header that the values contradict draws a
    warning, or a refusal where cases or deaths that often fall are headed as cumulative.
    """
    grouped = by_series(raw_series)
    evident = {name: _evident_form(same, options) for name, same in grouped.items()}
    forms_of_unstated = {
        form for name, form in evident.items() if form and grouped[name][0].metadata.form is None
    }
    for name, same in grouped.items():
        metadata = same[0].metadata
        reason, is_unstated = "as the header says", metadata.form is None
        if metadata.form not in ("level", "share") and not metadata.counts_rows:
            _check_are_counts(table, same, evident[name], options)
        if metadata.form in ("level", "share") or metadata.counts_rows:
            reason = ""
        elif metadata.window and options.counts != "cumulative":
            metadata.form, reason = "new", ""
        elif options.counts:
            metadata.form, reason = options.counts, "as --counts says"
        elif metadata.form == "cumulative" and evident[name] == "new" and name in ("cases", "deaths"):
            raise InputError(
                f"{table.name}: {metadata.label} is headed as cumulative, but falls about as often as it "
                "rises. Add --counts new if these are new counts, or --counts cumulative to insist."
            )
        elif metadata.form == "new" and evident[name] == "cumulative":
            table.warnings.append(
                f"{metadata.label} is headed as new, but hardly ever falls. If it is a running total, "
                "add --counts cumulative."
            )
        elif metadata.form is None:
            metadata.form, reason = _infer_form(table, same, evident[name], forms_of_unstated)
        table.notes.append(_describe(same, reason))
        is_inferred = is_unstated and not metadata.window
        table.settled.setdefault("counts", set()).add(str(metadata.form) if is_inferred else "")
        if metadata.form == "cumulative" and options.group is None:
            _warn_of_renamed_units(table, same)


def _warn_of_renamed_units(table: Table, raw_series: list[RawSeries]) -> None:
    """Warn where a unit's running total goes on under another name, since each is a region of its own."""
    if len({raw.days[-1] for raw in raw_series if raw.days.size}) == 1 and not any(
        np.isnan(raw.values[-1:]).any() for raw in raw_series
    ):
        return
    parts = [part for part in map(RawSeries.without_empty_cells, raw_series) if part.days.size]
    names = [(parts[old].unit.name, parts[new].unit.name) for old, new, _ in handovers(parts)]
    if pairs := [f"{old!r} under {new!r}" for old, new in dict.fromkeys(names)]:
        table.warnings.append(
            f"A running total appears to go on under another name: {', '.join(pairs[:3])}. Adding their "
            "totals would count it twice. To analyse them as one, give both the same region in --group FILE."
        )


def _check_are_counts(
    table: Table, raw_series: list[RawSeries], evident: Form | None, options: ReadOptions
) -> None:
    """Recognise rolling means, rolling sums and shares whose header does not say what they are."""
    metadata = raw_series[0].metadata
    form = options.counts or metadata.form or evident
    may_be_rolling = form != "cumulative" and not metadata.window and not metadata.versions
    if may_be_rolling and not options.counts and are_weekly_means(raw_series):
        metadata.window = WEEK
        metadata.is_mean = True
        table.warnings.append(
            f"{metadata.label} is in sevenths, so it was read as means of the 7 days up to each date. "
            "If each value is one day's own count, add --counts new."
        )
        return
    if not (options.counts or metadata.per_people or metadata.is_mean) and _are_fractions(raw_series):
        raise InputError(
            f"{table.name}: {metadata.label} holds fractions below 1, which look like a share or a rate and "
            "not like counts. Head a share of visits visit_share; or head a rate like cases_per_100k and "
            "give --population. If they are counts, add --counts new or --counts cumulative."
        )
    shown = window_shown_by(raw_series) if may_be_rolling else None
    if shown is None:
        return
    window = shown.days
    per_people = f"_per_{metadata.per_people:.0f}" if metadata.per_people else ""
    finding = (
        f"{metadata.label} moves like a rolling {window}-day sum or mean. Adding up such sums would count "
        f"each event {window} times. Head it {metadata.series}_{window}day_sum{per_people} or "
        f"{metadata.series}_{window}day_average{per_people}, whichever it is."
    )
    if shown.is_clear and not options.counts:
        raise InputError(f"{table.name}: {finding} If each value is one day's own count, add --counts new.")
    table.warnings.append(finding)


def _are_fractions(raw_series: list[RawSeries]) -> bool:
    """Whether nearly all the values above zero are below 1."""
    below_one = positive = 0
    for raw in raw_series:
        positive += int(np.count_nonzero(raw.values > 0))
        below_one += int(np.count_nonzero((raw.values > 0) & (raw.values < 1)))
        # One region of ordinary counts settles it, which spares a large file the rest.
        if positive > 10 * below_one:
            return False
    return below_one > _NEARLY_ALL * positive


def _describe(raw_series: list[RawSeries], reason: str) -> str:
    """A note such as `Cases are in 'casos': daily, new, since they often fall.`"""
    metadata = raw_series[0].metadata
    fullest_days = max((raw.days[~np.isnan(raw.values)] for raw in raw_series[:50]), key=len)
    step = reporting_step(fullest_days)
    rhythm = {1: "daily", 7: "weekly", 30: "monthly", 31: "monthly"}.get(step, "irregular")
    subject = f"{metadata.series.capitalize()} are" if metadata.series in SERIES else f"{metadata.series} is"
    form = {"level": "a size", "share": "a level"}.get(str(metadata.form), metadata.form)
    treatment = ""
    if metadata.window and metadata.form == "new":
        form = f"{metadata.window}-day {'means' if metadata.is_mean else 'sums'}"
        treatment = (
            " Unless each day's count follows exactly, only windows that do not overlap are used, counted "
            "back from the last."
        )
    because = f", {reason}" if reason else ""
    return f"{subject} in {metadata.label}: {rhythm}, {form}{because}.{treatment}"


def _evident_form(raw_series: list[RawSeries], options: ReadOptions) -> Form | None:
    """The form that the values show up to --until. Later days are consulted only to avoid a refusal."""
    if raw_series[0].metadata.zero_filled_range and len(raw_series) > 1:
        # Groups that report only now and then show their form poorly one by one, but repeat dates if new.
        if any((np.diff(raw.days) == 0).any() for raw in raw_series):
            return "new"
        raw_series = sorted(raw_series, key=lambda raw: -raw.days.size)
    if options.last_day is not None:
        form = _form_shown_by(raw.values[raw.days <= options.last_day] for raw in raw_series)
        if form:
            return form
    return _form_shown_by(raw.values for raw in raw_series)


def _infer_form(
    table: Table, raw_series: list[RawSeries], evident: Form | None, others: set[Form]
) -> tuple[Form, str]:
    """The form of a series whose header states none, and the reason. `others` are those of its like."""
    label = raw_series[0].metadata.label
    if evident:
        return evident, "since they " + ("often fall" if evident == "new" else "hardly ever fall")
    if len(others) == 1:
        return next(iter(others)), "like the other columns"
    if not any(np.nansum(np.abs(raw.values)) for raw in raw_series):
        return "new", "all being zero"
    never_falls = all((np.diff(raw.without_empty_cells().values) >= 0).all() for raw in raw_series)
    if meaning_of(label).has("total") and never_falls:
        return "cumulative", "since the header says total and they never fall"
    raise InputError(
        f"{table.name}: cannot tell whether {label} holds new counts or running totals, since early growth "
        "also never falls. Add --counts new or --counts cumulative."
    )


def _form_shown_by(series: Iterable[Floats]) -> Form | None:
    """The form that the values of several regions show, or None where both are possible.

    New counts fall about as often as they rise. Totals almost never fall, but neither do new counts in
    early exponential growth; so totals must also pass through a slow stretch, where new counts would wobble.
    """
    rises = falls = steep_falls = slow_windows = series_used = 0
    for values in series:
        values = values[~np.isnan(values)]
        change = np.diff(values)
        if not change.any():
            continue
        rises += int(np.count_nonzero(change > 0))
        falls += int(np.count_nonzero(change < 0))
        steep_falls += int(np.count_nonzero((change < 0) & (values[1:] < _STEEP_FALL * values[:-1])))
        slow_windows += _count_slow_windows(values)
        series_used += 1
        if series_used == _MOST_SERIES:
            break
    share_falling = falls / max(1, rises + falls)
    falls_often = share_falling >= 0.2 and (falls >= 3 or steep_falls >= 1)
    falls_steeply = share_falling >= 0.1 and steep_falls >= 3
    if falls_often or falls_steeply:
        return "new"
    return "cumulative" if share_falling < 0.1 and slow_windows >= 5 else None


def _count_slow_windows(values: Floats) -> int:
    """The windows in which exponential growth is slow, or under a quarter of its fastest so far."""
    logs = np.log(values[values >= _LEAST_VALUE])
    if logs.size <= _GROWTH_WINDOW:
        return 0
    growth = (logs[_GROWTH_WINDOW:] - logs[:-_GROWTH_WINDOW]) / _GROWTH_WINDOW
    return int(np.count_nonzero((growth < _SLOW_GROWTH) | (growth < np.maximum.accumulate(growth) / 4)))
