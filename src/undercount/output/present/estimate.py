"""Presents estimates of infections."""

import numpy as np

from undercount.analysis.estimates import Estimate
from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.model.disease import Disease
from undercount.output.charts import GREY, Chart, Trace, colour
from undercount.output.findings import (
    Answer,
    Fact,
    Finding,
    interval_fact,
    interval_numbers,
    people,
    percent,
    two_places,
)
from undercount.output.present.shared import observed_trace, per_step, per_step_label
from undercount.output.tables import dates

QUESTION = "How many were really infected?"
SCHEMAS = {"estimates": ("region", "method", "date", "quantity", "median", "lower", "upper", "extrapolated")}
_QUANTITIES = (
    "infections",
    "cumulative_infections",
    "reported_fraction",
    "cumulative_reported_fraction",
    "rt",
    "attack_rate",
)
_COLOURS = {"joint": colour(0), "mdl": colour(1), "base": colour(2)}


def add_estimate(finding: Finding, counts: Counts, estimate: Estimate, disease: Disease) -> None:
    keys = {"region": counts.region, "method": estimate.method}
    names = [name for name in _QUANTITIES if name in estimate.quantities]
    bands = np.hstack([estimate.quantities[name] for name in names])
    finding.add_rows(
        "estimates",
        keys
        | {
            "date": dates(np.tile(estimate.days, len(names))),
            "quantity": np.repeat(np.array(names, dtype=object), estimate.days.size),
            **dict(zip(("median", "lower", "upper"), bands, strict=True)),
            "extrapolated": np.tile(
                estimate.days > estimate.days[-1] - estimate.extrapolated_days, len(names)
            ),
        },
    )
    for name, fit in estimate.fits.items():
        spans = {"start": dates(fit.observed.start), "end": dates(fit.observed.end)}
        finding.add_rows(
            "fitted", keys | {"series": name, **spans, "observed": fit.observed.count, "fitted": fit.expected}
        )
    for name, columns in estimate.tables.items():
        finding.add_rows(name, keys | columns)
    finding.answers.append(_answer(counts, estimate, disease))


def _answer(counts: Counts, estimate: Estimate, disease: Disease) -> Answer:
    last = {name: band[:, -1] for name, band in estimate.quantities.items()}
    total, date = last["cumulative_infections"], iso(estimate.days[-1])
    facts = [interval_fact("Infections", total, people)]
    if "cumulative_reported_fraction" in last:
        facts.append(interval_fact("Share reported", last["cumulative_reported_fraction"], percent))
        facts.append(Fact("Reported cases", f"{estimate.reported_total:,.0f}"))
    facts.append(interval_fact("Latest Rt", last["rt"], two_places))
    if "attack_rate" in last:
        facts.append(interval_fact("Attack rate", last["attack_rate"], percent))
    anchors = " and ".join(estimate.anchored_by)
    facts.append(Fact("Level set by", anchors or "assumptions alone"))
    rests = (
        f"The level rests on {anchors}."
        if anchors
        else "The level is assumed, not measured: cases alone cannot show how many were missed."
    )
    assumptions = [f"Disease: {disease.name}. {disease.description}".strip(), *estimate.assumptions]
    if estimate.extrapolated_days:
        assumptions.append(
            f"The last {estimate.extrapolated_days} days, and so the latest Rt, extend the trend: "
            "most of their infections are not yet reported."
        )
    return Answer(
        region=counts.region,
        status="ok",
        headline=(
            f"About {people(total[0])} infections by {date} (90% interval {people(total[1])} to "
            f"{people(total[2])}). {rests}"
        ),
        method=estimate.method,
        converged=estimate.converged,
        numbers={
            "date": date,
            "reported_cases": estimate.reported_total,
            "population": counts.population.total if counts.population else None,
            **{
                name: interval_numbers(band)
                for name, band in last.items()
                if name not in ("infections", "reported_fraction")
            },
            "anchored_by": estimate.anchored_by,
            **estimate.numbers,
        },
        assumptions=assumptions,
        warnings=[*counts.cautions(*estimate.fits), *estimate.warnings],
        facts=facts,
    )


def _with_gaps(days: Ints, values: Floats) -> tuple[Ints, Floats]:
    """On every day from the first to the last, so that no line is drawn across days that are not covered."""
    every = np.arange(days[0], days[-1] + 1)
    filled = np.full((*values.shape[:-1], every.size), np.nan)
    filled[..., days - days[0]] = values
    return every, filled


def _band(estimate: Estimate, quantity: str, name: str | None = None) -> Trace:
    return Trace(
        name or estimate.method,
        *_with_gaps(estimate.days, estimate.quantities[quantity]),
        _COLOURS[estimate.method],
    )


def estimate_charts(estimates: list[Estimate]) -> list[Chart]:
    several = len(estimates) > 1
    charts = [_infections_chart(estimate, several) for estimate in estimates]
    first = estimates[0]
    shaded = _recent(first)

    def bands(quantity: str) -> list[Trace]:
        return [
            _band(e, quantity, None if several else "estimate") for e in estimates if quantity in e.quantities
        ]

    totals = bands("cumulative_infections")
    if first.reported_total:
        so_far = first.reported_total - np.nansum(first.reported) + np.nancumsum(first.reported)
        totals.append(Trace("reported cases", *_with_gaps(first.days, so_far), GREY, "area"))
    highest = max(float(np.nanmax(trace.y[0])) for trace in bands("cumulative_infections"))
    charts.append(
        Chart(
            "Total infections" + (", by method" if several else ""),
            totals,
            "people",
            y_range=(0, 2.2 * highest) if several else None,
        )
    )
    if bands("reported_fraction"):
        charts.append(Chart("Share of infections reported", bands("reported_fraction"), percent=True))
    top = min(5.0, 1.1 * max(float(np.nanmax(trace.y)) for trace in bands("rt")))
    caption = "How many others each infected person infects. Above 1, the epidemic grows."
    charts.append(
        Chart(
            "Reproduction number",
            bands("rt"),
            "Rt",
            y_range=(0, top),
            reference=1,
            shaded=shaded,
            caption=caption,
        )
    )
    for estimate in estimates:
        for name, fit in estimate.fits.items():
            line = Trace(
                "fitted", fit.observed.end, per_step(fit.observed, fit.expected), _COLOURS[estimate.method]
            )
            seen = observed_trace(
                "reported" if estimate.method == "joint" else "14-day average", fit.observed
            )
            charts.append(
                Chart(
                    f"Fit to {name}" + (f": {estimate.method}" if several else ""),
                    [seen, line],
                    per_step_label(name, fit.observed),
                )
            )
        if "costs" in estimate.tables:
            charts.append(_cost_chart(estimate))
    return charts


def _recent(estimate: Estimate) -> tuple[float, float, str] | None:
    last = int(estimate.days[-1])
    return (
        (last - estimate.extrapolated_days + 1, last, "extrapolated") if estimate.extrapolated_days else None
    )


def _infections_chart(estimate: Estimate, several: bool) -> Chart:
    traces = [_band(estimate, "infections", "infections")]
    if estimate.reported_total:
        traces.append(Trace("reported cases", *_with_gaps(estimate.days, estimate.reported), GREY, "area"))
    band = estimate.quantities["infections"]
    # The far end of a wide interval would flatten everything else.
    top = 1.05 * min(band[2].max(), 3 * band[0].max())
    return Chart(
        "Infections and reported cases" + (f": {estimate.method}" if several else ""),
        traces,
        "people a day",
        y_range=(0, float(top)),
        shaded=_recent(estimate),
        caption="The band is the 90% interval.",
    )


def _cost_chart(estimate: Estimate) -> Chart:
    costs = estimate.tables["costs"]
    traces = []
    for index, start in enumerate(dict.fromkeys(costs["start"])):
        rows = costs["start"] == start
        bits = costs["bits"][rows]
        traces.append(
            Trace(f"from {start}", costs["rate"][rows], bits - bits.min(), colour(index), in_legend=index < 8)
        )
    caption = (
        "MDLInfer takes the lowest point of each curve. Where a curve is flat, the counts do not "
        "choose a rate."
    )
    return Chart(
        "Description length of each reported rate",
        traces,
        "bits above the least",
        "reported rate",
        log_x=True,
        y_range=(0, 100),
        caption=caption,
    )
