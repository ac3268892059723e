"""Presents how files were read and repaired."""

import numpy as np

from undercount.data.counts import Counts
from undercount.days import iso
from undercount.output.charts import GREY, Chart, Trace, colour
from undercount.output.findings import Answer, Fact, Finding
from undercount.output.present.shared import per_step, per_step_label, usual_days
from undercount.output.tables import dates

QUESTION = "How were my files read, and what was repaired?"
SCHEMAS = {
    "counts": ("region", "series", "start", "end", "count"),
    "repairs": ("region", "series", "date", "kind", "detail"),
}


def check_finding(counts: Counts) -> Finding:
    finding = Finding(counts.region)
    for name, series in counts.series.items():
        spans = {"start": dates(series.start), "end": dates(series.end)}
        finding.add_rows("counts", {"region": counts.region, "series": name, **spans, "count": series.count})
        raw = counts.raw[name]
        written = Trace("as written", raw.end, raw.count, GREY, "points")
        used = Trace("as used", series.end, per_step(series, series.count), colour(0))
        markers = sorted(
            {repair.day for repair in counts.repairs if repair.series == name} & set(raw.end.tolist())
        )
        at = np.searchsorted(raw.end, markers)
        marked = (
            [Trace("repaired", raw.end[at], raw.count[at], colour(1), "marks")]
            if 0 < len(markers) <= 30
            else []
        )
        caption = (
            "The first point is a running total, which covers an unknown time." if series.opening else ""
        )
        finding.charts.append(
            Chart(name.capitalize(), [written, used, *marked], per_step_label(name, series), caption=caption)
        )
    repairs = [
        [r.series, iso(r.day), r.kind, r.detail]
        for r in sorted(counts.repairs, key=lambda repair: repair.day)
    ]
    if repairs:
        finding.add_rows(
            "repairs",
            dict(zip(SCHEMAS["repairs"], (counts.region, *zip(*repairs, strict=True)), strict=True)),
        )
        finding.listings["Repairs"] = [["Series", "Date", "Kind", "What was done"], *repairs]

    totals = {name: series.total for name, series in counts.series.items()}
    facts = [Fact(name.capitalize(), f"{total:,.0f}", total) for name, total in totals.items()]
    facts.append(Fact("Repairs", str(len(repairs)), len(repairs)))
    population = counts.population.total if counts.population else None
    facts.append(Fact("Population", f"{population:,.0f}" if population else "unknown", population))
    rhythm = "Weekly" if all(usual_days(series) == 7 for series in counts.series.values()) else "Dated"
    has_signal = any(totals.values())
    finding.answers.append(
        Answer(
            counts.region,
            "ok" if has_signal else "no signal",
            f"{rhythm} counts from {iso(counts.first_day)} to {iso(counts.last_day)}"
            + ("." if has_signal else ", all zero."),
            numbers={
                "first": iso(counts.first_day),
                "last": iso(counts.last_day),
                "totals": totals,
                "population": population,
            },
            warnings=counts.cautions(),
            facts=facts,
        )
    )
    return finding
