"""The charts of quarantine strength and the counterfactual."""

import numpy as np

from undercount.compartmental.quarantine.result import QuarantineFit
from undercount.report.charts import GREY, Chart, Drawable, Trace, colour
from undercount.report.corner import Corner

_SPREAD_CAPTION = "The paper's measure counts recovery from quarantine, so it lies below Rt."


def quarantine_charts(fit: QuarantineFit) -> list[Drawable]:
    refitted_rates = np.column_stack([fit.transmission_rates, fit.recovery_rates])[1:]
    return [
        _curve_chart(fit, "cumulative", title="Total cases", y_label="people"),
        _curve_chart(fit, "q", title="Quarantine strength", y_label="Q, per day"),
        _curve_chart(fit, "active", title="Active cases", y_label="people"),
        _curve_chart(fit, "recovered", title="Recovered or dead", y_label="people"),
        _reproduction_chart(fit, "rt", title="Reproduction number"),
        _reproduction_chart(fit, "spread", title="Spread parameter", caption=_SPREAD_CAPTION),
        _residual_chart(fit),
        _engines_chart(fit),
        Corner("The rates over the refits", ("beta", "gamma + delta"), refitted_rates),
    ]


def _markers(fit: QuarantineFit) -> dict[str, float]:
    return {"reopening": float(fit.counterfactual.reopening)} if fit.counterfactual else {}


def _curve_chart(fit: QuarantineFit, name: str, *, title: str, y_label: str) -> Chart:
    days = fit.observed.days
    traces = [Trace("fitted", days, fit.bands[name], colour(0))]
    traces += _held_traces(fit, name)
    reported = fit.observed.by_name | {"recovered": fit.observed.recovered}
    highest = float(fit.bands[name][0].max())
    if name in reported:
        traces.append(Trace("reported", days, reported[name], GREY, "points"))
        highest = max(highest, float(np.nanmax(reported[name])))
    # A counterfactual that runs away must not flatten the fit.
    top = 1.6 * highest
    return Chart(title, traces, y_label=y_label, markers=_markers(fit), y_range=(0, top))


def _held_traces(fit: QuarantineFit, name: str) -> list[Trace]:
    """The curve without reopening. Of a meaningless counterfactual only Q is drawn, to show why."""
    if f"{name}_held" not in fit.bands or not (fit.has_counterfactual or name == "q"):
        return []
    return [Trace("without reopening", fit.observed.days, fit.bands[f"{name}_held"], colour(1), "dashed")]


def _reproduction_chart(fit: QuarantineFit, name: str, *, title: str, caption: str = "") -> Chart:
    traces = [Trace("fitted", fit.observed.days, fit.bands[name], colour(0)), *_held_traces(fit, name)]
    return Chart(title, traces, y_range=(0, 3), reference=1, markers=_markers(fit), caption=caption)


def _residual_chart(fit: QuarantineFit) -> Chart:
    process = fit.residual_process
    traces = [
        Trace("Gaussian process", fit.observed.days, process.predictive_band(), colour(0)),
        Trace("residuals", fit.observed.days, process.residuals, GREY, "points"),
    ]
    caption = f"The refits add noise of this size, with a length scale of {process.length_scale:g} day(s)."
    y_label = "log of reported over fitted"
    return Chart("Residuals of active cases", traces, y_label=y_label, reference=0, caption=caption)


def _engines_chart(fit: QuarantineFit) -> Chart:
    traces = []
    for index, (engine, outputs) in enumerate(fit.engines.items()):
        if engine == "ode":
            traces.append(Trace(engine, fit.observed.days, outputs["active"][:1], colour(index), "dashed"))
        else:
            traces.append(Trace(engine, fit.observed.days, outputs["active"], colour(index)))
    caption = "Means, and bands that hold 90% of runs: the part that chance alone plays."
    return Chart("Active cases under each engine", traces, y_label="people", caption=caption)
