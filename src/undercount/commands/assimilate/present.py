"""Presents a reconstruction of hidden compartments."""

from collections.abc import Mapping, Sequence
from typing import assert_never

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.assimilation.reconstruction import (
    DETERMINED,
    EndedAtBound,
    LargeMisfit,
    NoPlateau,
    Reconstruction,
    ReconstructionNotice,
    StartsDisagree,
)
from undercount.data.counts import Series
from undercount.days import iso
from undercount.inference.annealing import STEPS
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fit_charts import cost_chart, steps_chart
from undercount.report.numbers import interval_fact, interval_numbers
from undercount.report.series import band_columns, grouped_charts
from undercount.report.tables import dates

QUESTION = "What are the hidden compartments doing?"
SCHEMAS = {
    "states": ("region", "date", "quantity", "kind", "median", "lower", "upper", "variance"),
    "annealing": ("region", "start", "step", "cost", "measurement", "model", "prior"),
    "parameters": ("region", "parameter", "median", "lower", "upper", "determined", "variance"),
}
_MOST_QUANTITIES_SHOWN = 10


def add_reconstruction(
    report: RegionReport,
    reconstruction: Reconstruction,
    origin: int,
    series: Mapping[str, Series],
    input_warnings: Sequence[str],
) -> None:
    """Add everything about one region, from the date `origin` of the path's day 0 to the last measurement."""
    days = np.arange(origin, max(int(each.end[-1]) for each in series.values()) + 1)
    _add_states(report, reconstruction, days)
    _add_parameters(report, reconstruction)
    _add_costs(report, reconstruction)
    report.charts += _reconstruction_charts(reconstruction, days, series)
    answer = _answer(report.region, reconstruction, days, input_warnings)
    failure = _failure(reconstruction)
    if failure:
        answer = answer.failed(failure, _diagnostics(reconstruction))
    report.answers.append(answer)


def _add_states(report: RegionReport, reconstruction: Reconstruction, days: Ints) -> None:
    layout = reconstruction.action.program.layout
    # A measured compartment has an output for its size, which would repeat it.
    outputs = [name for name in layout.outputs if name.removesuffix("_size") not in layout.compartments]
    kinds = {
        **dict.fromkeys(layout.compartments, "compartment"),
        **dict.fromkeys(reconstruction.action.varying, "parameter"),
        **dict.fromkeys(outputs, "output"),
    }
    for name, kind in kinds.items():
        keys = {"region": report.region, "date": dates(days), "quantity": name, "kind": kind}
        band = band_columns(reconstruction.bands[name][:, : days.size])
        report.add_rows("states", keys | band | {"variance": reconstruction.variances[name][: days.size]})


def _add_parameters(report: RegionReport, reconstruction: Reconstruction) -> None:
    for name in reconstruction.action.constants:
        report.add_rows(
            "parameters",
            {
                "region": report.region,
                "parameter": name,
                **band_columns(reconstruction.bands[name]),
                "determined": reconstruction.is_determined(name),
                "variance": reconstruction.variances[name],
            },
        )


def _add_costs(report: RegionReport, reconstruction: Reconstruction) -> None:
    for number, path in enumerate(reconstruction.paths, start=1):
        measurement, model, prior = path.costs.T
        report.add_rows(
            "annealing",
            {
                "region": report.region,
                "start": number,
                "step": np.arange(STEPS),
                "cost": path.costs.sum(axis=1),
                "measurement": measurement,
                "model": model,
                "prior": prior,
            },
        )


def _answer(region: str, reconstruction: Reconstruction, days: Ints, input_warnings: Sequence[str]) -> Answer:
    action = reconstruction.action
    latest = {
        name: reconstruction.bands[name][:, : days.size][:, -1]
        for name in (*action.constants, *reconstruction.unmeasured_outputs)
    }
    facts = [_estimate_fact(reconstruction, name, band) for name, band in latest.items()]
    facts = [*facts[:_MOST_QUANTITIES_SHOWN], *_diagnostics(reconstruction)]
    undetermined = reconstruction.undetermined
    if undetermined:
        verdict = f"Not determined within {DETERMINED:.0%}: {', '.join(undetermined)}."
    else:
        verdict = f"All are determined within {DETERMINED:.0%}."
    return Answer(
        region,
        "ok",
        f"{len(reconstruction.unknowns)} unknowns of model {action.program.model.name}, to {iso(days[-1])}. "
        f"{verdict}",
        converged=reconstruction.converged,
        numbers={
            "plateau": reconstruction.has_plateau,
            "starts_agreeing": reconstruction.agreeing,
            "misfit": reconstruction.misfit,
            "misfit_by_series": _misfits(reconstruction),
            "not_determined": undetermined,
            "latest": {name: interval_numbers(band) for name, band in latest.items()},
        },
        assumptions=[
            "The model's other parameters are taken as exact. Each series' noise is judged from its "
            "roughness."
        ],
        warnings=[*input_warnings, *map(_warning, reconstruction.notices)],
        facts=facts,
    )


def _estimate_fact(reconstruction: Reconstruction, name: str, band: Floats) -> Fact:
    """A number is headlined only if the data determine it. The tables have the rest."""
    if name in reconstruction.at_bound:
        return Fact(name, "not determined: it ended at a bound")
    if not reconstruction.is_determined(name):
        return Fact(name, "not determined")
    return interval_fact(name, band)


def _misfits(reconstruction: Reconstruction) -> dict[str, float]:
    return {output.removesuffix("_size"): misfit for output, misfit in reconstruction.misfits.items()}


def _diagnostics(reconstruction: Reconstruction) -> list[Fact]:
    misfits = ", ".join(f"{name} {misfit:.1f}" for name, misfit in _misfits(reconstruction).items())
    return [
        Fact("Error over noise", misfits),
        Fact("Plateau", "yes" if reconstruction.has_plateau else "no"),
        Fact("Starts that agree", f"{reconstruction.agreeing} of {len(reconstruction.paths)}"),
    ]


def _failure(reconstruction: Reconstruction) -> str | None:
    """Why no estimate can be given, if that is so."""
    advice = "Check the model's fixed rates (--set), or let one of them change (--vary)."
    if reconstruction.misses_data:
        name, misfit = max(_misfits(reconstruction).items(), key=lambda each: each[1])
        return f"The fit failed: it misses {name} by {misfit:.0f} times that series' noise. {advice}"
    if reconstruction.is_degenerate:
        return (
            f"The fit failed: {' and '.join(reconstruction.at_bound)} ended at a bound, and most unknowns "
            f"are not determined. {advice}"
        )
    return None


def _warning(notice: ReconstructionNotice) -> str:
    match notice:
        case NoPlateau():
            return "The cost has no plateau: no path was found that suits both the data and the model."
        case StartsDisagree():
            return (
                f"Only {notice.agreeing} of {notice.starts} starts agree, so there may be other answers as "
                "good."
            )
        case EndedAtBound():
            return (
                f"{' and '.join(notice.parameters)} ended at a bound, a sign that the model's fixed rates "
                "do not suit these data."
            )
        case LargeMisfit():
            return (
                f"The model misses a series by {notice.misfit:.0f} times its noise, so even "
                "narrow intervals may be wrong."
            )
        case _:
            assert_never(notice)


def _reconstruction_charts(
    reconstruction: Reconstruction, days: Ints, series: Mapping[str, Series]
) -> list[Chart]:
    action = reconstruction.action
    bands = reconstruction.bands
    charts = [
        _quantity_chart(name.replace("_", " ").capitalize(), name, days, bands[name])
        for name in reconstruction.unmeasured_outputs
    ]
    charts += [_quantity_chart(name, name, days, bands[name]) for name in action.varying]
    by_step = []
    for (name, observed), measured in zip(series.items(), action.measured, strict=True):
        points = Trace("measured", observed.end, observed.count / observed.days, GREY, "points")
        charts.append(
            Chart(f"Fit to {name}", [points, _trace(measured.output, days, bands[measured.output])])
        )
        by_step.append(steps_chart(reconstruction, measured.output, days, [points]))
    for name in (*action.varying, *reconstruction.largest_hidden):
        final = Trace("last step", days, bands[name][0, : days.size], GREY, "dashed")
        by_step.append(steps_chart(reconstruction, name, days, [final]))
    by_size = sorted(action.program.layout.compartments, key=lambda name: -bands[name][0].max())
    lines = [Trace(name, days, bands[name][0, : days.size]) for name in by_size]
    return [
        *charts,
        *grouped_charts("Compartments", lines, "people", log_y=True),
        cost_chart(reconstruction),
        *by_step,
    ]


def _trace(name: str, days: Ints, band: Floats) -> Trace:
    return Trace(name.removesuffix("_size"), days, band[:, : days.size], colour(0))


def _quantity_chart(title: str, name: str, days: Ints, band: Floats) -> Chart:
    estimate, _, upper = band
    # A very wide interval must not flatten the estimate.
    top = float(min(upper.max(), 3 * estimate.max()))
    y_range = (0, 1.05 * top) if top > 0 and band.min() >= 0 else None
    return Chart(title, [_trace(name, days, band)], y_range=y_range)
