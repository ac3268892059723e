"""Presents the brief as a table, as answers and as text."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any, cast

import numpy as np

from undercount.arrays import Floats
from undercount.choices import SHARE_SERIES
from undercount.commands.brief import opening, wording
from undercount.commands.brief.entry import Entry
from undercount.commands.shared.joint_wording import LEVEL_LABELS
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport, Run
from undercount.report.numbers import interval_numbers, interval_text, people
from undercount.report.tables import dates
from undercount.report.text import aligned
from undercount.report.trend import latest_week_numbers, verdict_sentence
from undercount.surveillance.seasons import WEEKS, WEEKS_SO_FAR

QUESTION = "What is rising this week?"
SCHEMAS = {
    "brief": (
        *("region", "disease", "date", "latest", "verdict", "probability_growing", "growth_rate"),
        *("growth_rate_lower", "growth_rate_upper", "trend_date"),
        *("series", "reported", "latest_lower", "latest_upper"),
        *("level", "level_percentile", "usual_peak", "earlier_seasons"),
        *("infections", "infections_lower", "infections_upper"),
        *("forecast_date", "forecast", "forecast_lower", "forecast_upper"),
        *("out_of_date", "status", "problems"),
    )
}
_MOST_ROWS = 12
_WIDTH = 100
# The count as reported is marked if its correction is over this share of the season's highest week.
_VISIBLE_CORRECTION = 0.05


@dataclass(kw_only=True)
class EntryReport(RegionReport):
    """A report that keeps its entry, for the page and the text."""

    entry: Entry


def entries_of(run: Run) -> list[Entry]:
    return [cast(EntryReport, report).entry for report in run.reports]


def report_of(entry: Entry) -> EntryReport:
    report = EntryReport(
        entry.region, [_answer(entry)], charts=list(filter(None, [season_chart(entry)])), entry=entry
    )
    report.add_rows("brief", _row(entry))
    return report


def _row(entry: Entry) -> dict[str, Any]:
    """Empty cells keep their column's type, which Parquet takes from the first rows."""
    latest, trend, level, forecast = entry.latest, entry.trend, entry.level, entry.forecast
    problems = [*filter(None, [entry.reason]), *(problem.sentence for problem in entry.problems)]
    row = {
        "region": entry.region,
        "disease": entry.disease,
        "date": _date(latest.day if latest else entry.last_day),
        **_band("latest", latest.band if latest else None),
        "verdict": trend.verdict if trend else None,
        "probability_growing": _number(trend.probability_growing if trend else None),
        **_band("growth_rate", trend.growth_rate if trend else None),
        "trend_date": _date(trend.day if trend else None),
        "series": latest.series if latest else None,
        "reported": _number(latest.reported if latest else None),
        "level": level.name if level else None,
        "level_percentile": _number(level.percentile if level else None),
        "usual_peak": _number(level.usual_peak if level else None),
        "earlier_seasons": len(entry.earlier_seasons),
        **_band("infections", entry.infections),
        "forecast_date": _date(forecast.ends[-1] if forecast else None),
        **_band("forecast", forecast.band(0.05, 0.95)[:, -1] if forecast else None),
        "out_of_date": entry.is_out_of_date,
        "status": entry.status,
        "problems": " ".join(problems) or None,
    } | {"latest": _number(latest.value if latest else None)}
    return {name: row[name] for name in SCHEMAS["brief"]}


def _date(day: int | None) -> Any:
    return np.array(["NaT"], dtype="datetime64[D]") if day is None else dates(np.array([day]))


def _number(value: float | None) -> Floats:
    return np.array([value], dtype=np.float64)


def _band(name: str, band: Floats | None) -> dict[str, Floats]:
    values = [None] * 3 if band is None else band.tolist()
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), map(_number, values), strict=True))


def _answer(entry: Entry) -> Answer:
    label = wording.disease_label(entry.disease)
    numbers: dict[str, Any] = {"disease": entry.disease, "out_of_date": entry.is_out_of_date}
    numbers |= entry.numbers
    if latest := entry.latest:
        numbers["latest"] = {"series": latest.series} | latest_week_numbers(latest)
    if entry.level:
        numbers["level"] = entry.level._asdict()
    if entry.infections is not None:
        numbers |= {"infections": interval_numbers(entry.infections), "anchored_by": entry.anchored_by}
    if forecast := entry.forecast:
        weeks = zip(dates(forecast.ends), forecast.band(0.05, 0.95).T, strict=True)
        numbers["forecast"] = [{"date": str(date), **interval_numbers(band)} for date, band in weeks]
    numbers["problems"] = [{"about": each.topic, "text": each.sentence} for each in entry.problems]
    warnings = [each.sentence for each in entry.problems_with("latest", "trend", "forecast")]
    return Answer(
        entry.region,
        entry.status,
        f"{label}: {verdict_sentence(entry.trend) if entry.trend else entry.reason}",
        numbers=numbers,
        assumptions=entry.assumptions,
        warnings=[f"{label}: {text}" for text in dict.fromkeys([*warnings, *entry.warnings])],
        facts=[Fact(line.label, line.text) for line in wording.lines_of(entry)],
        traceback=entry.traceback,
    )


def season_chart(entry: Entry) -> Chart | None:
    """This season over the earlier ones, and the forecast from its end."""
    latest = entry.latest
    if latest is None or entry.season is None:
        return None
    days = latest.day + 7 * (np.arange(WEEKS) + 1 - WEEKS_SO_FAR)
    traces = [
        Trace(f"{ago} year{'s' * (ago > 1)} earlier", days, weeks, GREY, "line" if ago == 1 else "dashed")
        for ago, weeks in entry.earlier_seasons.items()
    ]
    today = np.array([latest.day])
    if entry.forecast:
        is_later = entry.forecast.ends > latest.day
        start = np.full(3, latest.value) if latest.band is None else latest.band
        band = np.column_stack([start, entry.forecast.band(0.05, 0.95)[:, is_later]])
        traces.append(Trace("forecast", np.append(today, entry.forecast.ends[is_later]), band, colour(1)))
    begun = slice(np.isfinite(entry.season).argmax(), WEEKS_SO_FAR)
    traces.append(Trace("this season", days[begun], entry.season[begun], colour(0)))
    if abs(latest.reported - latest.value) > _VISIBLE_CORRECTION * np.nanmax(entry.season):
        traces.append(Trace("reported so far", today, np.array([latest.reported]), GREY, "marks"))
    traces.append(Trace("latest week", today, np.array([latest.value]), colour(0), "marks"))
    is_share = latest.series in SHARE_SERIES
    unit = LEVEL_LABELS.get(latest.series, f"{latest.series} a week")
    return Chart(f"{wording.disease_label(entry.disease)}, {entry.region}", traces, unit, percent=is_share)


def as_text(run: Run) -> str:
    """The page's sentences, and the most pressing rows."""
    entries = entries_of(run)
    sentences = opening.all_clear(entries)
    sentences += [f"{label} {text}" for label, text in opening.disease_sentences(entries).items()]
    rows = [["Region", "Disease", "Trend", "Latest week", "Level", "Infections", "Forecast", ""]]
    for entry in entries[:_MOST_ROWS]:
        rows.append(
            [
                entry.region[:30],
                wording.disease_label(entry.disease),
                wording.verdict_text(entry).lower(),
                wording.latest_text(entry.latest) if entry.latest else "",
                entry.level.name if entry.level else "",
                "" if entry.infections is None else interval_text(entry.infections, people),
                wording.forecast_text(entry),
                ", ".join(entry.doubts),
            ]
        )
    is_filled = [any(column[1:]) for column in zip(*rows, strict=True)]
    table = aligned([[cell for cell, keep in zip(row, is_filled, strict=True) if keep] for row in rows])
    if len(entries) > _MOST_ROWS:
        table.append(f"... and {len(entries) - _MOST_ROWS:,} more, which --out writes.")
    days = [entry.latest.day for entry in entries if entry.latest]
    notes = [f"The latest week ends on {wording.date_text(max(days))}."] if days else []
    notes += opening.caveats(entries)
    if ends := [int(entry.forecast.ends[-1]) for entry in entries if entry.forecast]:
        first, last = (wording.date_text(day) for day in (min(ends), max(ends)))
        notes.append(f"Forecasts are for the week to {' or '.join(dict.fromkeys([first, last]))}.")
    if any(entry.infections is not None for entry in entries):
        notes.append("Infections are those of the latest week, by each disease's preset delays and severity.")
    notes.append("Intervals are 90%.")
    wrapped = [fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for text in sentences]
    return "\n".join([*wrapped, "", *table, "", fill(" ".join(notes), _WIDTH)])
