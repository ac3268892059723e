"""The words for one entry's numbers, which the page and the printed answer share."""

import math
from collections.abc import Callable
from typing import NamedTuple

from undercount.choices import LEVEL_SERIES, SHARE_SERIES
from undercount.commands.brief.entry import Entry, Problem, Topic
from undercount.commands.shared.joint_wording import terms
from undercount.days import date_of
from undercount.report.numbers import interval_parts, interval_text, people, percent, rounded
from undercount.report.trend import chance, forecast_against_trend, pace, trend_facts
from undercount.surveillance.joint.growth import Verdict
from undercount.surveillance.weeks import LatestWeek

_DISEASES = {
    "covid-19": "COVID-19",
    "rsv": "RSV",
    "ili": "Influenza-like illness",
    "ari": "Acute respiratory illness",
    "sari": "Severe acute respiratory illness",
}
# Each has a shape of its own, for readers and printers without colour.
SYMBOLS: dict[Verdict, str] = {
    "growing": "\N{BLACK UP-POINTING TRIANGLE}",
    "likely growing": "\N{WHITE UP-POINTING TRIANGLE}",
    "unclear": "\N{WHITE CIRCLE}",
    "likely declining": "\N{WHITE DOWN-POINTING TRIANGLE}",
    "declining": "\N{BLACK DOWN-POINTING TRIANGLE}",
}


class Line(NamedTuple):
    """One labelled number of an entry, with the problems that affect it."""

    label: str
    text: str
    detail: str
    problems: list[Problem]


def disease_label(name: str) -> str:
    return _DISEASES.get(name, name.replace("_", " ").capitalize())


def region_label(region: str) -> str:
    """In a sentence, a bare code would be taken for a count."""
    return f"region {region}" if region.isdigit() else region


def date_text(day: int, with_year: bool = True) -> str:
    date = date_of(day)
    return f"{date.day} {date:%b}" + (f" {date.year}" if with_year else "")


def style_of(latest: LatestWeek) -> Callable[[float], str]:
    if latest.series == "rate":
        return lambda value: rounded(value, 3)
    return percent if latest.series in SHARE_SERIES else people


def _unit(latest: LatestWeek, number: str) -> str:
    if latest.series in LEVEL_SERIES:
        return {"visit_share": "of visits", "positivity": "of tests positive", "rate": "(rate)"}[
            latest.series
        ]
    return latest.series.removesuffix("s") if number == "1" else latest.series


def latest_text(latest: LatestWeek) -> str:
    """Such as "964 admissions". A count is exact, and only a correction is rounded."""
    if latest.band is not None and latest.band[1] < latest.band[2]:
        number = f"about {interval_parts(latest.band, people)[0]}"
    elif latest.series == "rate":
        number = style_of(latest)(latest.value)
    elif latest.series in SHARE_SERIES:
        # A published 0.09% has no further digit to show.
        number = f"{float(percent(latest.value)[:-1]):g}%"
    elif round(latest.value) != round(latest.reported):
        number = f"about {people(latest.value)}"
    else:
        number = f"{latest.value:,.0f}"
    return f"{number} {_unit(latest, number)}"


def verdict_text(entry: Entry) -> str:
    if entry.is_out_of_date:
        return "Out of date"
    if entry.trend is None:
        return "Failed" if entry.status == "failed" else "Too little to judge"
    return "No clear trend" if entry.trend.verdict == "unclear" else entry.trend.verdict.capitalize()


def forecast_text(entry: Entry) -> str:
    """The last week of the forecast, with its interval."""
    if entry.forecast is None or entry.latest is None:
        return ""
    return interval_text(entry.forecast.band(0.05, 0.95)[:, -1], style_of(entry.latest))


def turn_text(entry: Entry) -> str:
    """How the forecast fits with a verdict that points the other way. Else it is empty."""
    forecast, latest = entry.forecast, entry.latest
    if forecast is None or latest is None:
        return ""
    return forecast_against_trend(
        entry.trend, forecast, entry.probability_higher, terms(latest.series).plural
    )


def lines_of(entry: Entry) -> list[Line]:
    """Each of the entry's numbers, and any problem that has left it without one."""
    lines = []

    def add(topic: Topic, label: str, text: str = "", detail: str = "") -> None:
        if text or entry.problems_with(topic):
            lines.append(Line(label, text or "None", detail, entry.problems_with(topic)))

    if latest := entry.latest:
        add("latest", f"Week to {date_text(latest.day, False)}", latest_text(latest), _late_reports(latest))
    else:
        add("latest", "Latest week")
    if trend := entry.trend:
        detail = f"Chance of growth {chance(trend.probability_growing)} on {date_text(trend.day, False)}"
        detail += "." if trend.verdict == "unclear" else f"; {pace(trend)}."
        add("trend", "Change a week", trend_facts(trend)[1].text, detail)
    else:
        add("trend", "Change a week")
    if level := entry.level:
        seasons = len(entry.earlier_seasons)
        earlier = f"{seasons} earlier seasons" if seasons > 1 else "one earlier season"
        detail = f"Above {math.floor(100 * level.percentile)}% of weeks in {earlier}"
        if latest and level.usual_peak:
            detail += f", and {percent(latest.value / level.usual_peak)} of the usual peak"
        add("level", "Level", level.name.capitalize(), detail + ".")
    if entry.infections is not None:
        anchors = " and ".join(terms(name).plural for name in entry.anchored_by)
        detail = f"In that week, from {anchors}." if anchors else "In that week."
        add("infections", "Infections", interval_text(entry.infections, people), detail)
    else:
        add("infections", "Infections")
    if entry.forecast and latest:
        unit = _unit(latest, "").capitalize() if latest.series != "visit_share" else "Share of visits"
        detail = f"{unit} in the week to {date_text(entry.forecast.ends[-1], False)}."
        add("forecast", "Forecast", forecast_text(entry), f"{detail} {turn_text(entry)}".strip())
    else:
        add("forecast", "Forecast")
    return lines


def _late_reports(latest: LatestWeek) -> str:
    if latest.band is not None and latest.band[1] < latest.band[2]:
        _, lower, upper = interval_parts(latest.band, people)
        return f"{latest.reported:,.0f} reported so far; {lower} to {upper} once late reports are in."
    if latest.series not in LEVEL_SERIES and round(latest.value) != round(latest.reported):
        return f"{latest.reported:,.0f} reported so far; the rest is expected in late reports."
    return ""
