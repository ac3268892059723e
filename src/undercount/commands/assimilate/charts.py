"""The charts of a reconstruction."""

from collections.abc import Mapping

from undercount.arrays import Floats, Ints
from undercount.compartmental.assimilation.reconstruction import Reconstruction
from undercount.data.counts import Series
from undercount.report.annealing import cost_chart, steps_chart
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.series import grouped_charts


def reconstruction_charts(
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
