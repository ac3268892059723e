"""Charts estimates of infections."""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.choices import SHARE_SERIES
from undercount.commands.shared.joint_wording import LEVEL_LABELS, terms
from undercount.inference.estimates import AnyEstimate, SampleFit, SurveyFit
from undercount.report.charts import GREY, Chart, Drawable, Trace, colour
from undercount.report.series import observed_trace, per_step, per_step_label, usual_days
from undercount.surveillance.joint.estimate import JointEstimate

_COLOURS = {"joint": colour(0), "mdl": colour(1), "base": colour(2)}

# More would make the report too large to send.
_MOST_SITES_SHOWN = 60


def _with_gaps(days: Ints, values: Floats) -> tuple[Ints, Floats]:
    """On every day from the first to the last, so that no line is drawn across days that are not covered."""
    every = np.arange(days[0], days[-1] + 1)
    filled = np.full((*values.shape[:-1], every.size), np.nan)
    filled[..., days - days[0]] = values
    return every, filled


def _band(estimate: AnyEstimate, quantity: str, name: str | None = None) -> Trace:
    return Trace(
        name or estimate.method,
        *_with_gaps(estimate.days, estimate.quantities[quantity]),
        _COLOURS[estimate.method],
    )


def estimate_charts(estimates: Sequence[AnyEstimate]) -> list[Drawable]:
    """One region's charts, with the methods side by side where there are several."""
    several = len(estimates) > 1
    charts: list[Drawable] = [_infections_chart(estimate, several) for estimate in estimates]
    first = estimates[0]
    shaded = _recent(first)

    def bands(quantity: str) -> list[Trace]:
        return [
            _band(e, quantity, None if several else "estimate") for e in estimates if quantity in e.quantities
        ]

    if totals := bands("cumulative_infections"):
        charts.append(_totals_chart(estimates, totals))
    if surveyed := [estimate for estimate in estimates if "survey_totals" in estimate.tables]:
        charts.append(_survey_totals_chart(surveyed))
    for estimate in estimates:
        charts += [_surveys_chart(estimate, name, fit) for name, fit in estimate.survey_fits.items()]
    if bands("reported_fraction"):
        charts.append(_share_reported_chart(estimates, bands("reported_fraction")))
    if "prevalence" in first.quantities and "prevalence" not in first.survey_fits:
        caption = "The share of all people whom a swab would find infected on each day."
        charts.append(Chart("Prevalence", bands("prevalence"), percent=True, shaded=shaded, caption=caption))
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
    return [*charts, *(chart for estimate in estimates for chart in _fit_charts(estimate, several))]


def _totals_chart(estimates: Sequence[AnyEstimate], bands: list[Trace]) -> Chart:
    first, several = estimates[0], len(estimates) > 1
    highest = max(float(np.nanmax(trace.y[0])) for trace in bands)
    if first.reported_total:
        so_far = first.reported_total - np.nansum(first.reported) + np.nancumsum(first.reported)
        bands = [*bands, Trace("reported cases", *_with_gaps(first.days, so_far), GREY, "area")]
    return Chart(
        "Total infections" + (", by method" if several else ""),
        bands,
        "people",
        y_range=(0, 2.2 * highest) if several else None,
        caption=_band_caption(estimates),
    )


def _share_reported_chart(estimates: Sequence[AnyEstimate], bands: list[Trace]) -> Chart:
    caption = "The share of each day's infections that become reported cases, then or later."
    if len(estimates) == 1:
        so_far = estimates[0].quantities["cumulative_reported_fraction"][0]
        bands = [*bands, Trace("of all so far", *_with_gaps(estimates[0].days, so_far), colour(1), "dashed")]
        caption += " The dashed line is that of all infections so far, and ends at the share in the answer."
    return Chart("Share reported", bands, percent=True, caption=caption)


def _fit_charts(estimate: AnyEstimate, several: bool) -> list[Drawable]:
    charts: list[Drawable] = []
    for name, fit in estimate.fits.items():
        line = Trace(
            "fitted", fit.observed.end, per_step(fit.observed, fit.expected), _COLOURS[estimate.method]
        )
        seen = observed_trace("reported" if estimate.method == "joint" else "14-day average", fit.observed)
        onward = []
        if ahead := estimate.tables.get("projection"):
            days = ahead["date"].astype(np.int64)
            onward = [
                Trace("forecast", days, ahead["cases"], line.colour, "dashed"),
                Trace("later", days, ahead["observed"], GREY, "points", False),
            ]
        if isinstance(estimate, JointEstimate) and (later := estimate.predictions.get(name)):
            per_step_of_fit = later.band * usual_days(fit.observed) / 7
            onward = [Trace("would have been counted", later.ends, per_step_of_fit, colour(1))]
        charts.append(
            Chart(
                f"Fit to {name}" + (f": {estimate.method}" if several else ""),
                [seen, line, *onward],
                per_step_label(name, fit.observed),
            )
        )
    if isinstance(estimate, JointEstimate):
        charts += _level_charts(estimate)
    if "costs" in estimate.tables:
        charts.append(_cost_chart(estimate))
    if symptomatic := estimate.tables.get("symptomatic"):
        covered = symptomatic["date"].astype(np.int64)
        traces = [
            Trace("model", *_with_gaps(covered, symptomatic["rate"]), _COLOURS[estimate.method]),
            Trace("survey", covered, symptomatic["survey"], GREY, "marks"),
        ]
        caption = "A survey also counts other illnesses, so compare the trends and not the levels."
        charts.append(
            Chart(f"Share of people with symptoms: {estimate.method}", traces, percent=True, caption=caption)
        )
    return charts


def _band_caption(estimates: Sequence[AnyEstimate]) -> str:
    envelopes = " and ".join(estimate.method for estimate in estimates if estimate.is_envelope)
    if envelopes:
        return (
            f"For {envelopes}, the band is the envelope of fits under other assumptions, and no 90% interval."
        )
    return "The band is the 90% interval."


def _survey_totals_chart(estimates: Sequence[AnyEstimate]) -> Chart:
    """Figure 2 of Cui et al. (2025)."""
    traces = [
        Trace(
            each.method,
            *_with_gaps(each.days, each.quantities["cumulative_infections"][0]),
            _COLOURS[each.method],
        )
        for each in estimates
    ]
    table = estimates[0].tables["survey_totals"]
    surveyed = np.array([table["surveyed"], table["surveyed_lower"], table["surveyed_upper"]])
    traces.append(Trace("serosurvey", table["date"].astype(np.int64), surveyed, colour(6), "marks"))
    caption = "Each survey, with its 95% interval, stands a week before its first specimen."
    if fitted := [each.method for each in estimates if "serology" in each.anchored_by]:
        caption += f" The surveys were part of the fit of {' and '.join(fitted)}, so they are no test of it."
    else:
        caption += " No fit has seen the surveys."
    return Chart("Total infections against the serosurveys", traces, "people", caption=caption)


def _recent(estimate: AnyEstimate) -> tuple[float, float, str] | None:
    last = int(estimate.days[-1])
    return (
        (last - estimate.extrapolated_days + 1, last, "extrapolated") if estimate.extrapolated_days else None
    )


def _infections_chart(estimate: AnyEstimate, several: bool) -> Chart:
    if "relative_infections" in estimate.quantities:
        traces = [_band(estimate, "relative_infections", "infections")]
        caption = f"The data give the shape of the curve, but not its level. {_band_caption([estimate])}"
        return Chart(
            "Relative infections", traces, "times their mean", shaded=_recent(estimate), caption=caption
        )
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
        caption=_band_caption([estimate]),
    )


def _surveys_chart(estimate: AnyEstimate, series: str, fit: SurveyFit) -> Chart:
    """Each survey with its 95% interval, beside what the fit expects of it."""
    words = terms(series)
    days = np.array([(survey.start + survey.end) // 2 for survey in fit.surveys])
    intervals = np.transpose([(survey.prevalence, *survey.interval) for survey in fit.surveys])
    traces = [
        Trace("expected to test positive", days, fit.expected[0], colour(2), "points"),
        Trace(words.singular, days, intervals, colour(1), "marks"),
    ]
    if fit.is_cumulative:
        traces.insert(0, _band(estimate, "ever_infected", "infected at least once"))
    elif series in estimate.quantities:
        traces[0] = _band(estimate, series, "would test positive")
    title = f"Share of people infected, and the {words.plural}"
    return Chart(title, traces, percent=True, caption=words.caption)


def _cost_chart(estimate: AnyEstimate) -> Chart:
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
    if not estimate.is_envelope:
        caption = (
            "MDLInfer takes the lowest point of each curve, which includes the bits of the rate's prior."
        )
    return Chart(
        "Description length of each reported rate",
        traces,
        "bits above the least",
        "reported rate",
        log_x=True,
        y_range=(0, 100 if estimate.is_envelope else 20),
        caption=caption,
    )


def _level_charts(estimate: JointEstimate) -> list[Drawable]:
    """Each level against its fit, and then site by site."""
    charts: list[Drawable] = []
    for name, label in LEVEL_LABELS.items():
        if fit := estimate.sample_fits.get(name):
            days = fit.samples.days
            traces = [
                Trace("reported", days, fit.samples.values * ~fit.samples.is_censored, GREY, "points"),
                Trace("fitted", days, fit.expected, colour(0)),
            ]
            charts.append(Chart(f"Fit to {terms(name).plural}", traces, label, percent=name in SHARE_SERIES))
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
