"""Presents nowcasts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.numbers import interval_fact, interval_numbers, interval_text, people, percent
from undercount.report.tables import dates
from undercount.surveillance.nowcast.nowcaster import PastNowcast
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.nowcast.predictive import Nowcast, moving_sums
from undercount.surveillance.nowcast.shares import Completeness
from undercount.surveillance.weeks import BAND, LEVELS, LatestWeek

QUESTION = "What will the recent counts be once the late reports are in?"
SCHEMAS = {
    "nowcast": ("region", "series", "date", "reported", "median", "lower", "upper"),
    "nowcast_quantiles": ("region", "series", "date", "quantile", "value"),
    "delays": ("region", "series", "date", "delay", "share_reported"),
}
_DAYS_SHOWN = 70
_LEAST_DATES_SHOWN = 12
# With fewer past estimates than this, the prior has most of the say in the intervals.
_FEW_PAST_NOWCASTS = 4
_NEARLY_COMPLETE = 0.05


class SeriesNowcast(NamedTuple):
    """Everything that was found about one series in one region."""

    name: str
    completeness: Completeness
    nowcast: Nowcast
    earlier: Sequence[PastNowcast]


def add_nowcasts(
    report: RegionReport,
    found: Sequence[SeriesNowcast],
    options: NowcastOptions,
    counts: Counts,
    latest: Mapping[str, LatestWeek],
) -> None:
    """Add the tables, charts and answer of one region."""
    sentences, facts = [], []
    warnings = [suspect.sentence(name) for name, suspect in counts.suspects.items()]
    numbers: dict[str, Any] = {"as_of": iso(found[0].completeness.published)}
    for series in found:
        name, completeness, nowcast, earlier = series
        quantiles = nowcast.quantiles(LEVELS)
        band = quantiles[:, BAND].T
        _add_tables(report, series, quantiles)
        days = options.sum_days or round(completeness.period)
        report.charts += [_counts_chart(series, band, days), _delay_chart(name, completeness)]
        if earlier:
            report.charts.append(_earlier_chart(series, days))
            report.listings[f"Earlier nowcasts of {name}"] = _earlier_listing(earlier)

        last_date, reported = int(nowcast.dates[-1]), float(nowcast.reported[-1])
        median, lower, upper = band[:, -1]
        sentences.append(
            f"{_span(days, last_date)}, expect about {people(median)} {name} ({people(lower)} to "
            f"{people(upper)}), against {people(reported)} reported so far."
        )
        facts.append(interval_fact(f"{name.capitalize()}, latest", band[:, -1], people))
        week = latest.get(name)
        if week and week.band is not None and days != 7 and options.max_delay is None:
            facts.append(Fact(f"{name.capitalize()}, latest week", interval_text(week.band, people)))
        facts += _facts(series)
        numbers[name] = {"date": iso(last_date), "reported": reported, **interval_numbers(band[:, -1])}
        if completeness.past_nowcasts < _FEW_PAST_NOWCASTS:
            warnings.append(
                f"The reporting history of {name} is short, so its intervals rest on an assumed error, "
                "and delays longer than the history are extrapolated."
            )
    target = "eventual count"
    if options.max_delay is not None:
        target = f"count reported within {options.max_delay} days of each date"
    assumptions = [f"The nowcast is of the {target}. Reports are taken to go on arriving as in recent weeks."]
    headline = " ".join([*sentences, "Intervals are 90%."])
    report.answers.append(
        Answer(
            report.region,
            "ok",
            headline,
            numbers=numbers,
            assumptions=assumptions,
            warnings=warnings,
            facts=facts,
        )
    )


def _add_tables(report: RegionReport, series: SeriesNowcast, quantiles: Floats) -> None:
    name, completeness, nowcast, _ = series
    key = {"region": report.region, "series": name}
    band = dict(zip(("median", "lower", "upper"), quantiles[:, BAND].T, strict=True))
    report.add_rows("nowcast", key | {"date": dates(nowcast.dates), "reported": nowcast.reported} | band)
    long = {
        "date": dates(np.repeat(nowcast.dates, len(LEVELS))),
        "quantile": np.tile(LEVELS, nowcast.dates.size),
        "value": quantiles.ravel(),
    }
    report.add_rows("nowcast_quantiles", key | long)
    shown = completeness.dates >= nowcast.dates[0]
    delays = {"delay": _delays(completeness)[shown], "share_reported": completeness.shares[shown]}
    report.add_rows("delays", key | {"date": dates(completeness.dates[shown])} | delays)


def _delays(completeness: Completeness) -> Ints:
    """The days from each date to the present."""
    return completeness.published - completeness.dates


def _span(days: int, last_date: int) -> str:
    return {1: "For ", 7: "For the week to "}.get(days, f"For the {days} days to ") + iso(last_date)


def _unit(name: str, days: int) -> str:
    return f"{name} " + {1: "a day", 7: "a week"}.get(days, f"in {days} days")


def _facts(series: SeriesNowcast) -> list[Fact]:
    """How complete the counts are, and how earlier nowcasts did."""
    name, completeness, _, earlier = series
    share = float(completeness.shares[-1])
    facts = [Fact(f"Share of the last date's {name} reported", percent(share), share)]
    incomplete = completeness.dates[np.abs(completeness.shares - 1) > _NEARLY_COMPLETE]
    if incomplete.size:
        facts.append(Fact(f"{name.capitalize()} will change by over 5% from", iso(incomplete[0])))
    # Dates that were final even then would flatter the record.
    hits = [
        hit
        for past in earlier
        for hit in past.covers(0.9)[past.is_settled & (np.ptp(past.quantiles[:, BAND], axis=1) > 0)]
    ]
    if hits:
        facts.append(
            Fact(f"Earlier 90% intervals for {name}", f"held {sum(hits)} of {len(hits)} settled counts")
        )
    return facts


def _reported(completeness: Completeness, days: int, first_day: int) -> Trace:
    periods = max(round(days / completeness.period), 1)
    ends, sums = completeness.dates[periods - 1 :], moving_sums(completeness.reported, periods)
    return Trace("reported so far", ends[ends >= first_day], sums[ends >= first_day], GREY, "points")


def _counts_chart(series: SeriesNowcast, band: Floats, days: int) -> Chart:
    name, completeness, nowcast, _ = series
    first_day = int(nowcast.dates[-1] - max(_DAYS_SHOWN, _LEAST_DATES_SHOWN * completeness.period))
    shown = nowcast.dates >= first_day
    traces = [
        _reported(completeness, days, first_day),
        Trace("expected, with 90% interval", nowcast.dates[shown], band[:, shown], colour(0)),
    ]
    return Chart(f"{name.capitalize()}: reported and expected", traces, y_label=_unit(name, days))


def _delay_chart(name: str, completeness: Completeness) -> Chart:
    first = max(min(completeness.first_incomplete - 1, completeness.dates.size - 5), 0)
    shares, margin = completeness.shares, np.exp(1.645 * completeness.log_sds)
    band = np.array([shares, shares / margin, shares * margin])
    if not completeness.can_fall:
        band = np.minimum(band, 1)
    return Chart(
        f"{name.capitalize()}: the reporting delay",
        [
            Trace(
                "reported, with 90% interval",
                _delays(completeness)[first:][::-1],
                band[:, first:][:, ::-1],
                colour(2),
            )
        ],
        y_label="share of the final count",
        x_label="days since the date",
        percent=True,
        reference=1.0,
        caption="The cumulative distribution of delays, as it applies on the weekday of the latest report.",
    )


def _earlier_chart(series: SeriesNowcast, days: int) -> Chart:
    name, completeness, _, earlier = series
    traces = [
        Trace(f"as of {iso(past.day)}", past.dates, past.quantiles[:, BAND].T, colour(index + 1))
        for index, past in enumerate(earlier)
    ]
    return Chart(
        f"{name.capitalize()}: how earlier nowcasts turned out",
        [_reported(completeness, days, int(earlier[0].dates[0])), *traces],
        y_label=_unit(name, days),
        caption="Each used only what had been published by its day. The latest points are still incomplete.",
    )


def _earlier_listing(earlier: Sequence[PastNowcast]) -> list[list[str]]:
    rows = [
        [
            iso(past.day),
            iso(past.dates[-1]),
            people(past.frozen[-1]),
            interval_text(past.quantiles[-1, BAND], people),
            people(past.observed[-1]) + ("" if past.is_settled[-1] else " so far"),
        ]
        for past in earlier
    ]
    return [["As of", "Date", "Reported then", "Nowcast", "Reported now"], *rows]
