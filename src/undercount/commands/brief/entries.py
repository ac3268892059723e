"""Gathers one disease's analysis and forecast into an entry for each region, with the reasons for doubt."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from undercount.commands.brief.diseases import Part
from undercount.commands.brief.entry import Entry, Problem, Topic
from undercount.commands.brief.options import Options
from undercount.commands.brief.wording import disease_label
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.forecasting import Forecasting, forecasting_for
from undercount.commands.shared.joint_wording import assumption_sentence, terms, warning_sentence
from undercount.data.counts import Counts
from undercount.data.text.cells import NameIndex
from undercount.days import SATURDAY, day_of, iso
from undercount.report.contents import RegionReport
from undercount.report.fits import failure_reason, fit_warning
from undercount.report.trend import findings_numbers
from undercount.surveillance.analysis import Findings
from undercount.surveillance.forecast.result import Projected
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.estimate import JointEstimate
from undercount.surveillance.seasons import earlier_seasons, level_of, this_season
from undercount.surveillance.weeks import TARGETS, LatestWeek, completed_series, summable, week_ends

# What happened longer ago than this hardly moves the latest trend.
_RECENT_DAYS = 28

# The series to show, in order of preference. Admissions depend least on who gets tested.
_PREFERRED = ("admissions", "cases", "visit_share", "deaths", "rate", "positivity")
# One that ends more days than this before another gives way to it.
_MOST_LAG = 14


def analyse(part: Part, as_read: list[Counts]) -> list[Entry]:
    """An entry for each of the regions that the part has read."""
    call, options = part.call, cast(Options, part.call.options)
    prepared = prepare(call, as_read, call.disease)
    forecasting, ends = None, None
    if any(_series_to_show(counts) in TARGETS for counts in as_read):
        last_day = max(int(series.end[-1]) for counts in as_read for series in counts.raw.values())
        # The weeks of the forecast follow on from the latest, on whichever day that ends.
        days_after_saturday = (last_day - SATURDAY) % 7
        forecasting = forecasting_for(call, prepared, options, days_after_saturday)
        ends = week_ends(last_day, options.weeks, days_after_saturday)
    entries, projected = {}, {}
    for counts, found in prepared.analysis.findings(ends, with_estimate=True):
        entries[counts.region], projected[counts.region] = _entry(part, counts, found), found.projected
        if not forecasting:
            _add_seasons(entries[counts.region], counts, [])
    if forecasting:
        _add_forecasts(forecasting, projected, entries)
        earlier = forecasting.history.earlier_known_on(forecasting.last_day)
        index = NameIndex((name, counts) for counts in earlier for name in (counts.region, *counts.aliases))
        for counts in forecasting.regions:
            _add_seasons(entries[counts.region], counts, index.get(counts.region, *counts.aliases))
    return [entries[counts.region] for counts in as_read]


def _entry(part: Part, counts: Counts, found: Findings) -> Entry:
    latest = found.latest_week.get(_series_to_show(counts) or "")
    entry = Entry(
        counts.region,
        part.name,
        counts.last_day,
        latest=latest,
        numbers=findings_numbers(found),
        problems=_count_problems(counts, latest),
        warnings=counts.cautions(),
    )
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        _add_estimate(entry, counts, found.estimate_or_raise(), part)
    for failure in report.answers:
        entry.status, entry.reason, entry.traceback = failure.status, failure.headline, failure.traceback
    return entry


def _add_forecasts(forecasting: Forecasting, projected: Projected, entries: dict[str, Entry]) -> None:
    regions = forecasting.regions
    failure = RegionReport(regions[0].region)
    with recording_failure(failure, regions[0]):
        forecasts = forecasting.forecaster(regions, forecasting.last_day, projected)
    for counts in regions:
        entry, reason = entries[counts.region], None
        own = RuntimeError(failure.answers[0].headline) if failure.answers else forecasts[counts.region]
        if isinstance(own, Exception):
            reason = str(own)
        elif entry.latest and (forecast := own.get(entry.latest.series)):
            if forecast.failure:
                reason = failure_reason(forecast.failure)
            elif not forecast.converged or forecast.exceeds_population(counts, entry.latest.series):
                reason = "It did not converge, or has more people than are left."
            elif counts.total(entry.latest.series):
                entry.forecast = forecast
                entry.problems += [Problem("forecast", "", fit_warning(each)) for each in forecast.notices]
                suspect = counts.suspects.get(entry.latest.series)
                entry.probability_higher = forecast.probability_higher(entry.latest, suspect)
        if reason:
            entry.problems.append(Problem("forecast", "no forecast", f"The forecast failed. {reason}"))


def _add_seasons(entry: Entry, counts: Counts, earlier: Sequence[Counts]) -> None:
    if entry.latest is None:
        return
    name, day = entry.latest.series, entry.latest.day
    series = completed_series(counts, name)
    entry.season = np.append(this_season(series, day)[:-1], entry.latest.value)
    others = [summable(each.series[name], name) for each in earlier if name in each.series]
    entry.earlier_seasons = earlier_seasons([series, *others], day)
    entry.level = level_of(entry.latest.value, list(entry.earlier_seasons.values()))


def _add_estimate(entry: Entry, counts: Counts, estimate: JointEstimate, part: Part) -> None:
    disease = part.call.disease
    entry.trend = estimate.trend
    entry.warnings += map(warning_sentence, estimate.warnings)
    problems = _fit_problems(counts, estimate)
    if not part.has_preset:
        sentence = (
            f"This disease has no preset, so the delays of {disease_label(disease.name)} date its trend, and "
            "infections are not estimated."
        )
        entry.assumptions.append(sentence)
        entry.problems += [each for each in problems if each.topic != "infections"]
        entry.problems.append(Problem("infections", "no preset", sentence))
        return
    entry.assumptions.append(f"Disease: {disease.name}. {disease.description}".strip())
    entry.assumptions += map(assumption_sentence, estimate.assumptions)
    if "infections" in estimate.quantities:
        day = entry.latest.day if entry.latest else counts.last_day
        in_week = (estimate.days > day - 7) & (estimate.days <= day)
        # Neighbouring days share nearly all their error, so the ends of their intervals add up.
        entry.infections = estimate.quantities["infections"][:, in_week].sum(axis=1)
        entry.anchored_by = estimate.anchored_by
    entry.problems += [
        each for each in problems if each.topic != "infections" or entry.infections is not None
    ]


def _count_problems(counts: Counts, latest: LatestWeek | None) -> list[Problem]:
    """Recent repairs, and whatever makes the latest week less than seven days of counts."""
    problems = [Problem("latest", "check the data", warning) for warning in counts.warnings]
    for name, suspect in counts.suspects.items():
        topic: Topic = "latest" if latest and name == latest.series else "trend"
        problems.append(Problem(topic, "may be misreported", suspect.sentence(name)))
    last_of_kind = {
        (repair.series, repair.kind): repair for repair in sorted(counts.repairs, key=lambda each: each.day)
    }
    for repair in last_of_kind.values():
        sentence = f"{terms(repair.series).plural.capitalize()}, {iso(repair.day)}: {repair.detail}"
        is_shown = latest is not None and repair.series == latest.series
        if repair.day > counts.last_day - _RECENT_DAYS:
            problems.append(Problem("latest" if is_shown else "trend", repair.kind, sentence))
    if latest is None:
        return problems
    series = counts.series[latest.series]
    known_days = int(np.isfinite(series.daily(latest.day - 6, 7)).sum())
    if known_days < 7:
        sentence = f"Only {known_days} of the seven days have a count, and they were scaled up to a week."
        problems.append(Problem("latest", "part of a week", sentence))
    if series.days[-1] > 7:
        sentence = f"The latest count covers {series.days[-1]} days, and this is its average for a week."
        problems.append(Problem("latest", "not weekly", sentence))
    if ((series.upper > series.lower) & (series.end > latest.day - 7)).any():
        sentence = "The publisher hid a small count, and this number has a stand-in for it."
        problems.append(Problem("latest", "hidden count", sentence))
    if latest.series == "visit_share" and not series.count[series.end > latest.day - _RECENT_DAYS].all():
        sentence = "Some recent shares are zero, so the trend may rest on a handful of visits."
        problems.append(Problem("trend", "few visits", sentence))
    if latest.day < series.end[-1]:
        sentence = f"The counts after {iso(latest.day)} are too incomplete to show."
        problems.append(Problem("latest", "last days incomplete", sentence))
    return problems


def _fit_problems(counts: Counts, estimate: JointEstimate) -> list[Problem]:
    """The joint method's warnings."""
    found = (_of_notice(notice, counts.last_day - _RECENT_DAYS) for notice in estimate.warnings)
    problems = [problem for problem in found if problem]
    if "infections" in estimate.quantities and not estimate.anchored_by:
        sentence = "This is assumed, not measured: these counts alone cannot show how many were missed."
        problems.append(Problem("infections", "assumed", sentence))
    return problems


def _of_notice(notice: notices.JointWarning, since: int) -> Problem | None:
    sentence = warning_sentence(notice)
    match notice:
        case notices.FewRecentCounts(total):
            sentence = f"The last three weeks have only {total:.0f} counts, which say little of a trend."
            return Problem("trend", "few counts", sentence)
        case notices.ShortSeries():
            return Problem("trend", "few days", sentence)
        case notices.Outliers(series, _, worst_days):
            recent = ", ".join(iso(day) for day in worst_days if day > since)
            sentence = f"The {terms(series).plural} of {recent} are far from the rest, and got little weight."
            return Problem("trend", "odd value", sentence) if recent else None
        case notices.ScaleChanged():
            return Problem("trend", "sources disagree", sentence) if notice.last_day > since else None
        case notices.SitesDisagree():
            return Problem("trend", "sites disagree", sentence)
        case notices.UnsuitedDates() if notice.first_day >= day_of(notice.suits[0]):
            sentence = f"The disease is assumed to be as severe as it was on {notice.suits[1]}."
            return Problem("infections", "less certain", sentence)
        case notices.LargeOpeningTotal():
            return None
        case _:
            return Problem("infections", "less certain", sentence)


def _series_to_show(counts: Counts) -> str | None:
    ends = {
        name: int(counts.series[name].end[-1])
        for name in _PREFERRED
        if name in counts.series and len(counts.series[name].dated())
    }
    current = [name for name, end in ends.items() if end >= max(ends.values()) - _MOST_LAG]
    # A column of nothing but zeros is usually one that the region does not fill in.
    return next((name for name in current if counts.total(name)), current[0] if current else None)
