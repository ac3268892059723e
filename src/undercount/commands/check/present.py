"""Presents how files were read and repaired."""

from dataclasses import replace
from typing import Any

import numpy as np

from undercount.choices import LEVEL_SERIES, SHARE_SERIES
from undercount.commands.shared.joint_wording import LEVEL_LABELS
from undercount.data.counts import Counts, Series
from undercount.data.samples import Samples
from undercount.days import iso
from undercount.report.charts import COLOURS, GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.numbers import rounded
from undercount.report.series import per_step, per_step_label, usual_days
from undercount.report.tables import dates
from undercount.surveillance.coherence import Coherence

QUESTION = "How were my files read, and what was repaired?"
SCHEMAS = {
    "counts": ("region", "series", "start", "end", "count", "lower", "upper"),
    "repairs": ("region", "series", "date", "kind", "detail"),
}
# More marks than this would hide the counts.
_MOST_MARKED_REPAIRS = 30


def check_report(counts: Counts, coherence: Coherence | None) -> RegionReport:
    """Everything about one region. `coherence` has parts only for a group, and is None without counts."""
    report = RegionReport(counts.region)
    for name, series in counts.series.items():
        spans = {"start": dates(series.start), "end": dates(series.end)}
        values = {"count": series.count, "lower": series.lower, "upper": series.upper}
        report.add_rows("counts", {"region": counts.region, "series": name, **spans, **values})
        report.charts.append(
            _level_chart(series, name) if name in LEVEL_SERIES else _series_chart(counts, name)
        )
    if counts.wastewater:
        _add_samples(report, counts.wastewater)
    if counts.repairs:
        _add_repairs(report, counts)
    if coherence and coherence.parts:
        _add_parts(report, coherence)
    report.answers.append(_answer(counts, coherence))
    return report


def _level_chart(series: Series, name: str) -> Chart:
    trace = Trace("as used", series.end, series.count, colour(0))
    return Chart(
        name.replace("_", " ").capitalize(), [trace], LEVEL_LABELS[name], percent=name in SHARE_SERIES
    )


def _series_chart(counts: Counts, name: str) -> Chart:
    raw = counts.raw[name]
    series = counts.series[name]
    traces = [
        Trace("as written", raw.end, raw.count, GREY, "points"),
        Trace("as used", series.end, per_step(series, series.count), colour(0)),
    ]
    repaired_days = {repair.day for repair in counts.repairs if repair.series == name}
    marked = np.searchsorted(raw.end, sorted(repaired_days & set(raw.end.tolist())))
    if 0 < marked.size <= _MOST_MARKED_REPAIRS:
        traces.append(Trace("repaired", raw.end[marked], raw.count[marked], colour(1), "marks"))
    is_hidden = raw.upper > raw.lower
    if is_hidden.any():
        traces.append(Trace("hidden: at most", raw.end[is_hidden], raw.upper[is_hidden], colour(2), "points"))
    caption = "The first point is a running total, which covers an unknown time." if series.opening else ""
    return Chart(name.capitalize(), traces, y_label=per_step_label(name, series), caption=caption)


def _add_repairs(report: RegionReport, counts: Counts) -> None:
    repairs = sorted(counts.repairs, key=lambda repair: repair.day)
    rows = [[repair.series, iso(repair.day), repair.kind, repair.detail] for repair in repairs]
    series, date, kind, detail = zip(*rows, strict=True)
    report.add_rows(
        "repairs", {"region": counts.region, "series": series, "date": date, "kind": kind, "detail": detail}
    )
    report.listings["Repairs"] = [["Series", "Date", "Kind", "What was done"], *rows]


def _add_parts(report: RegionReport, coherence: Coherence) -> None:
    parts = coherence.parts
    report.add_rows(
        "groups",
        {
            "region": report.region,
            "unit": [part.name for part in parts],
            "total": np.array([part.total for part in parts]),
            "correlation": np.array([part.correlation for part in parts]),
        },
    )
    rows = [[part.name, f"{part.total:,.0f}", rounded(part.correlation, 2)] for part in parts]
    report.listings["Parts of the group"] = [["Unit", "Count", "Correlation with the rest"], *rows]
    traces = [
        Trace(part.name, coherence.week_ends, part.weekly / part.total, colour(index))
        for index, part in enumerate(parts[: len(COLOURS)])
        if part.weekly.any()
    ]
    if traces:
        report.charts.append(
            Chart(
                "The largest parts",
                traces,
                y_label="share of each part's total, by week",
                percent=True,
                caption="Parts that rise and fall together are one epidemic, and can be fitted as one.",
            )
        )


def _answer(counts: Counts, coherence: Coherence | None) -> Answer:
    counted = replace(counts, wastewater=None) if counts.series else counts
    first = iso(counted.first_day)
    last = iso(counted.last_day)
    totals = {name: series.total for name, series in counts.series.items() if name not in LEVEL_SERIES}
    population = counts.people
    numbers: dict[str, Any] = {"first": first, "last": last, "totals": totals, "population": population}
    facts = [Fact(name.capitalize(), f"{total:,.0f}", total) for name, total in totals.items()]
    for name in totals:
        series = counts.series[name]
        if series.margins is not None:
            hidden = int(np.count_nonzero(series.upper > series.lower))
            numbers.setdefault("hidden", {})[name] = hidden
            facts.append(Fact(f"Counts of {name} with a hidden part", f"{hidden:,}", hidden))
    levels = {name: each.count for name, each in counts.series.items() if name in LEVEL_SERIES}
    for name, values in levels.items():
        latest, lowest, highest = map(float, (values[-1], values.min(), values.max()))
        numbers[name] = {"latest": latest, "lowest": lowest, "highest": highest}
        style, label = ".2%" if name in SHARE_SERIES else ",g", name.replace("_", " ")
        facts.append(Fact(f"Latest {label}", f"{latest:{style}}", latest))
        facts.append(Fact(f"Range of {label}", f"{lowest:{style}} to {highest:{style}}", highest))
    if coherence and coherence.parts:
        correlation = coherence.mean_correlation
        numbers["coherence"] = correlation
        facts.append(Fact("Parts' correlation", rounded(correlation, 2), correlation))
    facts.append(Fact("Repairs", str(len(counts.repairs)), len(counts.repairs)))
    facts.append(Fact("Population", f"{population:,.0f}" if population else "unknown", population))

    steps = frozenset(usual_days(series) for series in counts.series.values())
    rhythm = {frozenset({7}): "Weekly", frozenset({30}): "Monthly"}.get(steps, "Dated")
    described = f"{rhythm} {'counts' if totals else 'levels'} from {first} to {last}"
    has_signal = any(totals.values()) or any(values.any() for values in levels.values())
    sentences = [f"{described}." if has_signal else f"{described}, all zero."] if counts.series else []
    if counts.wastewater:
        sentence, numbers["wastewater"] = _sample_summary(counts.wastewater)
        sentences.append(sentence)
        facts.append(Fact("Wastewater samples", f"{len(counts.wastewater):,}", len(counts.wastewater)))
        has_signal = has_signal or not counts.wastewater.is_censored.all()
    return Answer(
        counts.region,
        "ok" if has_signal else "no signal",
        " ".join(sentences),
        numbers=numbers,
        warnings=counts.cautions(),
        facts=facts,
    )


def _add_samples(report: RegionReport, samples: Samples) -> None:
    """The table `wastewater`, and a chart for each unit."""
    sources = [samples.sources[index] for index in samples.source]
    report.add_rows(
        "wastewater",
        {
            "region": report.region,
            "site": [source.site for source in sources],
            "method": [source.method for source in sources],
            "unit": [source.unit for source in sources],
            "date": dates(samples.days),
            "value": samples.values,
            "censored": samples.is_censored,
        },
    )
    units = np.array([source.unit for source in sources])
    report.charts += [_chart(samples.select(units == unit), unit) for unit in dict.fromkeys(units.tolist())]


def _chart(samples: Samples, unit: str) -> Chart:
    detected, censored = samples.select(~samples.is_censored), samples.select(samples.is_censored)
    indices = np.unique(detected.source)
    parts = {"detected": detected}
    if indices.size <= len(COLOURS):
        parts = {
            ", ".join(filter(None, samples.sources[index][:2])): detected.select(detected.source == index)
            for index in indices
        }
    traces = [
        Trace(name, part.days, part.values, colour(index), "points")
        for index, (name, part) in enumerate(parts.items())
    ]
    if censored:
        traces.append(Trace("under this limit", censored.days, censored.values, GREY, "points"))
    return Chart("Wastewater", traces, y_label=unit, log_y=True)


def _sample_summary(samples: Samples) -> tuple[str, dict[str, Any]]:
    """A sentence for the answer, and its numbers."""
    sites = len({source.site for source in samples.sources})
    censored = int(np.count_nonzero(samples.is_censored))
    first, last = iso(int(samples.days[0])), iso(int(samples.days[-1]))
    sentence = (
        f"{len(samples):,} wastewater sample{'s' * (len(samples) > 1)} at {sites} site{'s' * (sites > 1)} "
        f"from {first} to {last}, with {censored:,} under a limit."
    )
    return sentence, {
        "samples": len(samples),
        "sites": sites,
        "censored": censored,
        "first": first,
        "last": last,
    }
