"""The charts of a fitted model."""

from collections.abc import Mapping

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.result import Fit
from undercount.inference.estimates import quantiles
from undercount.inference.profiles import CUTOFF, Profile
from undercount.report.charts import Chart, Drawable, Trace, colour
from undercount.report.corner import Corner
from undercount.report.series import observed_trace, per_step, per_step_label


def fit_charts(fit: Fit, predicted: Mapping[str, Floats]) -> list[Drawable]:
    charts: list[Drawable] = [_series_chart(fit, name, predicted[name]) for name in fit.setup.series]
    if fit.setup.posterior.names:
        charts.append(Corner("Corner plot", fit.setup.posterior.names, fit.draws))
    charts += [_profile_chart(name, profile) for name, profile in fit.profiles.items()]
    if fit.filtering_runs:
        charts.append(_filtering_chart(fit))
    return charts


def _series_chart(fit: Fit, name: str, predicted: Floats) -> Chart:
    setup = fit.setup
    series = setup.series[name]
    traces = [
        observed_trace("observed", series),
        Trace("predicted", series.end, per_step(series, quantiles(predicted)), colour(0)),
        Trace("best fit", series.end, per_step(series, fit.expected_counts[name]), colour(1), "dashed"),
    ]
    is_size = setup.observed[name].output in dict(setup.posterior.program.layout.size_outputs)
    return Chart(
        f"Fit to {name}",
        traces,
        y_label=name if is_size else per_step_label(name, series),
        markers=fit.optimum.change_dates,
        caption="The band should hold 90% of the observations.",
    )


def _profile_chart(name: str, profile: Profile) -> Chart:
    falls = profile.likelihood_drops - profile.likelihood_drops.min()
    spans_two_decades = bool(0 < 100 * profile.values[0] < profile.values[-1])
    return Chart(
        f"Profile likelihood of {name}",
        [Trace("fall", profile.values, falls, colour(0), in_legend=False)],
        y_label="fall in log-likelihood",
        x_label=name,
        log_x=spans_two_decades,
        y_range=(0, 4),
        reference=CUTOFF,
        caption="It stays under the dotted line, so the data leave it open." if profile.open_sides else "",
    )


def _filtering_chart(fit: Fit) -> Chart:
    traces = [
        Trace(f"run {index + 1}", np.arange(1, len(run.points) + 1), run.log_likelihoods, colour(index))
        for index, run in enumerate(fit.filtering_runs)
    ]
    caption = "The runs should level off together."
    return Chart("Iterated filtering", traces, y_label="log-likelihood", x_label="pass", caption=caption)
