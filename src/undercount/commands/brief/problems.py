"""Sorts what the reader and the fit noticed by the number that it affects. What is long past is left out."""

import numpy as np

from undercount.commands.brief.entry import Latest, Problem
from undercount.commands.shared.joint_wording import terms, warning_sentence
from undercount.data.counts import Counts
from undercount.days import day_of, iso
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.estimate import JointEstimate

# What happened longer ago than this hardly moves the latest trend.
_RECENT_DAYS = 28


def count_problems(counts: Counts, latest: Latest | None) -> list[Problem]:
    """Recent repairs, and whatever makes the latest week less than seven days of counts."""
    problems = [Problem("latest", "check the data", warning) for warning in counts.warnings]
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


def fit_problems(counts: Counts, estimate: JointEstimate) -> list[Problem]:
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
