"""The monitor's charts."""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.days import day_of
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.surveillance.alerts.rises import WEEK
from undercount.surveillance.alerts.state import Band, DailyForecast, NestedBands, RegionState

# The counts shown before the oldest forecast.
_DAYS_BEFORE = 42


def band_rows(bands: Sequence[Band]) -> Floats:
    """Medians, lower ends and upper ends, with shape (3, bands)."""
    return np.array([[band.median, band.lower, band.upper] for band in bands]).T


def rises_chart(state: RegionState) -> Chart:
    """The weekly totals, with each episode of growth picked out. The state must have at least one."""
    ends, rates = _daily_rates(state)
    running_total = np.cumsum(rates * np.diff(ends, prepend=ends[0]))
    totals = running_total - np.interp(ends - WEEK, ends, running_total)
    shown = ends >= max(day_of(state.rise_alerts[0].trend.start) - _DAYS_BEFORE, ends[0] + WEEK)
    traces = [Trace("reported", ends[shown], totals[shown], GREY)]
    for rise in state.rise_alerts:
        during = shown & (ends >= day_of(rise.date)) & (ends <= (day_of(rise.ended) if rise.ended else ends))
        is_first = rise is state.rise_alerts[0]
        traces.append(Trace("episode", ends[during], totals[during], colour(1), in_legend=is_first))
    days = np.array([day_of(rise.date) for rise in state.rise_alerts])
    traces.append(Trace("rise flagged", days, np.interp(days, ends, totals), colour(1), "marks"))
    return Chart(
        "When the counts were rising",
        traces,
        y_label=f"{state.series} in 7 days",
        caption="An episode runs from its alert until the growth has clearly stopped, which is some weeks "
        "after the peak. The line is of the counts as reported, so late reports may still lift its end.",
    )


def scores_chart(state: RegionState) -> Chart:
    """Each count against its prediction, with the alerts marked."""
    days = np.array([day_of(score.date) for score in state.scores])
    observed = np.array([score.observed for score in state.scores])
    predicted = band_rows([score.predicted for score in state.scores])
    traces = [
        Trace("predicted", days, predicted, colour(0), style="line" if days.size > 1 else "points"),
        Trace("observed", days, observed, GREY, "points"),
    ]
    for kind, shade in (("rare", colour(4)), ("anomaly", colour(1))):
        marked = np.array([score.kind == kind for score in state.scores])
        if marked.any():
            traces.append(Trace(kind, days[marked], observed[marked], shade, "marks"))
    return Chart(
        "Each count against the prediction made before it",
        traces,
        y_label=state.series,
        caption="The band is the 95% interval.",
    )


def nested_bands_chart(state: RegionState, bands: NestedBands) -> Chart:
    """The latest fit and its forecast, as in figure 4 of Lin et al. (2020)."""
    rows = np.array(bands.quantiles)
    days = day_of(bands.start) + np.arange(rows.shape[1])
    ends, rates = _daily_rates(state)
    shown = ends >= days[0]
    return Chart(
        "The latest fit and its forecast",
        [
            Trace("predicted", days, rows, colour(0)),
            Trace("observed", ends[shown], rates[shown], GREY, "points"),
        ],
        y_label=f"{state.series} a day",
        markers={"last count": day_of(state.outlooks[-1].as_of)},
        caption="The line is the median. From dark to light, the bands are the 10%, 20% and so on to 90% "
        "credible intervals of a day's count, and the outermost is the 95% interval.",
    )


def _daily_rates(state: RegionState) -> tuple[Ints, Floats]:
    """The last day of each count, and the count for each day of its span."""
    dates = sorted(state.counts)
    ends = np.array([day_of(date) for date in dates])
    # The first count's span is unknown, so it has no daily rate.
    return ends[1:], np.array([state.counts[date] for date in dates[1:]]) / np.diff(ends)


def forecasts_chart(state: RegionState) -> Chart:
    """The stored forecasts, one at a time under a slider."""
    ends, rates = _daily_rates(state)
    shown = ends >= day_of(state.outlooks[0].as_of) - _DAYS_BEFORE
    top = 1.3 * max(rates[shown].max(initial=1), state.outlooks[-1].daily[0].upper)
    return Chart(
        "How the forecast moved",
        [Trace("observed", ends[shown], rates[shown], GREY, "points")],
        y_label=f"{state.series} a day",
        y_range=(0, top),
        frames={str(forecast.as_of): [_forecast_trace(forecast)] for forecast in state.outlooks},
        caption="Drag the slider to see what was expected on each day.",
    )


def _forecast_trace(forecast: DailyForecast) -> Trace:
    days = day_of(forecast.as_of) + 1 + np.arange(len(forecast.daily))
    return Trace("forecast", days, band_rows(forecast.daily), colour(0))
