"""The tables and charts of wastewater and visit shares, and of the counts that they carry on."""

import numpy as np

from undercount.inference.estimates import SampleFit
from undercount.report.charts import GREY, Chart, Drawable, Trace, colour
from undercount.report.contents import Columns, RegionReport
from undercount.report.series import band_columns
from undercount.report.tables import dates
from undercount.surveillance.joint.estimate import JointEstimate

# More would make the report too large to send.
_MOST_SITES_SHOWN = 60


def add_level_tables(report: RegionReport, keys: Columns, estimate: JointEstimate) -> None:
    """Visit shares join the counts in `fitted`. Wastewater has a table of its own, with a row a sample."""
    for name, fit in estimate.sample_fits.items():
        samples = fit.samples
        if name == "wastewater":
            site, method, unit, _ = np.array(samples.sources, dtype=object)[samples.source].T
            columns = {"site": site, "laboratory_method": method, "unit": unit, "date": dates(samples.days)}
            values = {"observed": samples.values, "censored": samples.is_censored, "fitted": fit.expected}
            report.add_rows(name, {**keys, **columns, **values})
        else:
            spans = {"series": name, "start": dates(fit.starts), "end": dates(samples.days)}
            observed = np.where(samples.is_censored, 0.0, samples.values)
            report.add_rows("fitted", {**keys, **spans, "observed": observed, "fitted": fit.expected})
    for name, later in estimate.predictions.items():
        spans = {"series": name, "start": dates(later.ends - 6), "end": dates(later.ends)}
        report.add_rows("predicted", {**keys, **spans, **band_columns(later.band)})


def level_charts(estimate: JointEstimate) -> list[Drawable]:
    """Each level against its fit, and then site by site."""
    charts: list[Drawable] = []
    if shares := estimate.sample_fits.get("visit_share"):
        days = shares.samples.days
        traces = [
            Trace("reported", days, shares.samples.values * ~shares.samples.is_censored, GREY, "points"),
            Trace("fitted", days, shares.expected, colour(0)),
        ]
        charts.append(Chart("Fit to visit shares", traces, "share of visits", percent=True))
    if wastewater := estimate.sample_fits.get("wastewater"):
        if len(wastewater.samples.sources) > 1:
            charts.append(_pooled_chart(wastewater))
        charts.append(_sites_chart(wastewater))
    return charts


def _pooled_chart(fit: SampleFit) -> Chart:
    observed, expected = fit.pooled
    traces = [
        Trace("sampled", observed.end, observed.count / expected.mean(), GREY, "points"),
        Trace("fitted", observed.end, expected / expected.mean(), colour(0)),
    ]
    caption = (
        "Each point is the mean of a day's samples, weighted by the people whom their sites serve, once each "
        "site and method is put on one scale."
    )
    return Chart("Fit to wastewater, all sites", traces, "times the mean", log_y=True, caption=caption)


def _sites_chart(fit: SampleFit) -> Chart:
    samples = fit.samples
    sampled = np.unique(samples.source).tolist()
    largest_last = sorted(sampled, key=lambda index: np.nan_to_num(samples.sources[index].people))
    frames = {}
    for index in largest_last[-_MOST_SITES_SHOWN:]:
        source, is_own = samples.sources[index], samples.source == index
        traces = [
            Trace(label, samples.days[rows], values[rows], tint, style)  # type: ignore[arg-type]
            for label, rows, values, tint, style in (
                ("sampled", is_own & ~samples.is_censored, samples.values, GREY, "points"),
                ("under this limit", is_own & samples.is_censored, samples.values, colour(1), "points"),
                ("fitted", is_own, fit.expected, colour(0), "line"),
            )
            if rows.any()
        ]
        frames[", ".join(filter(None, (source.site, source.method, source.unit)))] = traces
    if len(frames) == 1:
        return Chart("Fit to wastewater", traces, source.unit, log_y=True)
    caption = "Choose a site and method from the list. Each is in its own unit."
    if len(sampled) > len(frames):
        caption += f" These are the {len(frames)} largest, and wastewater.csv has all."
    return Chart(
        "Fit to wastewater, by site", [], log_y=True, caption=caption, frames=frames, frame_menu=True
    )
