"""Presents a fitted model."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.changes import Optimum
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.fit.setup import split_by_stratum
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.inference.estimates import quantiles
from undercount.inference.optimisation import CUTOFF, Profile
from undercount.model.model import as_file
from undercount.model.periods import change_times
from undercount.model.reproduction import basic_reproduction_number
from undercount.model.schema import POPULATION
from undercount.report.charts import Chart, Drawable, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fit_charts import Corner
from undercount.report.fits import fit_assumptions, fit_failure, fit_warning
from undercount.report.numbers import interval_fact, interval_numbers, rounded
from undercount.report.saving import file_name
from undercount.report.series import band_columns, observed_trace, per_step, per_step_label
from undercount.report.tables import dates

QUESTION = "Which parameters explain the data?"
SCHEMAS = {
    "parameters": ("region", "parameter", "best", "median", "lower", "upper", "determined", "rhat", "ess"),
    "fitted": ("region", "series", "date", "start", "observed", "best", "median", "lower", "upper"),
}
_METHODS = {"least-squares": "the posterior mode", "mcmc": "MCMC", "iterated-filtering": "iterated filtering"}
_MOST_PARAMETERS_SHOWN = 14


def add_fit(report: RegionReport, counts: Counts, fit: Fit, predicted: Mapping[str, Floats]) -> None:
    """Add everything about one region. `predicted` holds each series' posterior predictive draws."""
    setup = fit.setup
    add_tables(report, fit, predicted)
    report.charts += _fit_charts(fit, predicted)
    population = counts.people or setup.posterior.program.model.population
    model_file = as_file(setup.model, fit.optimum.parameters, population)
    report.files[f"model-{file_name(counts.region)}.toml"] = model_file

    bands = dict(zip(setup.posterior.names, fit.bands.T, strict=True))
    r0 = _r0(fit)
    periods = f", with {setup.changes} later period(s)" if len(fit.nested_fits) > 1 else ""
    notices = [notice for notice in fit.notices if notice != fit.failure]
    answer = Answer(
        counts.region,
        "ok",
        f"Model {setup.model.name}, fitted to {_series_fitted(fit)} by "
        f"{_METHODS[fit.method]}{periods}. Intervals are 90%.",
        converged=fit.converged,
        numbers=_numbers(fit, bands) | _r0_numbers(r0),
        assumptions=fit_assumptions(setup.assumptions),
        warnings=[*map(fit_warning, notices), *counts.cautions(*setup.series)],
        facts=_facts(fit, bands, r0),
    )
    reason = fit_failure(fit)
    report.answers.append(answer.failed(reason) if reason else answer)


def _series_fitted(fit: Fit) -> str:
    wholes = Counter(split_by_stratum(fit.setup.model, name)[0] for name in fit.setup.series)
    return " and ".join(name if count == 1 else f"{name} in {count} strata" for name, count in wholes.items())


def _r0(fit: Fit) -> Floats | None:
    """That of the best fit, and then that of each draw."""
    posterior = fit.setup.posterior
    values = dict(zip(posterior.names, np.vstack([fit.optimum.values, fit.draws]).T, strict=True))
    population = posterior.problem.slots[posterior.program.slot[POPULATION]]
    found = basic_reproduction_number(fit.setup.model, population, fit.optimum.parameters | values)
    return None if found is None else np.broadcast_to(found, 1 + len(fit.draws))


def _r0_numbers(r0: Floats | None) -> dict[str, Any]:
    return {} if r0 is None else {"r0": float(r0[0]), "r0_interval": interval_numbers(quantiles(r0[1:]))}


def _date(fit: Fit, model_day: float) -> str:
    return iso(fit.setup.origin + math.floor(model_day))


def _numbers(fit: Fit, bands: Mapping[str, Floats]) -> dict[str, Any]:
    setup = fit.setup
    change_dates = []
    for name in change_times(setup.model):
        held = setup.posterior.program.model.parameters[name].value
        median, lower, upper = (_date(fit, day) for day in bands.get(name, (held, held, held)))
        change_dates.append({"median": median, "lower": lower, "upper": upper})
    numbers: dict[str, Any] = {
        "model": setup.model.name,
        "day_zero": iso(setup.origin),
        **_criteria(fit.optimum),
        "changes": setup.changes,
        "change_dates": change_dates,
        "compared": [{"changes": each.setup.changes, **_criteria(each)} for each in fit.nested_fits],
    }
    if fit.sample:
        numbers["rhat"] = fit.sample.rhat.max()
        numbers["ess"] = fit.sample.effective_size.min()
        numbers["iterations"] = fit.sample.iterations
    return numbers


def _criteria(optimum: Optimum) -> dict[str, float]:
    return {"log_likelihood": optimum.log_likelihood, "aic": optimum.aic, "bic": optimum.bic}


def _facts(fit: Fit, bands: Mapping[str, Floats], r0: Floats | None) -> list[Fact]:
    parameters = fit.setup.posterior.program.model.parameters
    facts = [
        interval_fact(name, band, partial(_date, fit) if parameters[name].unit == "day" else rounded)
        for name, band in list(bands.items())[:_MOST_PARAMETERS_SHOWN]
    ]
    # Where it is a parameter, it is shown already.
    if r0 is not None and not ("r0" in bands and np.isclose(r0[0], fit.optimum.parameters["r0"])):
        facts.append(interval_fact("R0", quantiles(r0[1:]), rounded))
    best = fit.optimum
    facts.append(
        Fact("Log-likelihood", f"{best.log_likelihood:.2f} (AIC {best.aic:.1f}, BIC {best.bic:.1f})")
    )
    if fit.sample:
        rhat = fit.sample.rhat.max()
        effective_draws = fit.sample.effective_size.min()
        facts.append(
            Fact("Chains", f"R-hat at most {rhat:.2f}, effective draws at least {effective_draws:.0f}")
        )
    return facts


def add_tables(report: RegionReport, fit: Fit, predicted: Mapping[str, Floats]) -> None:
    if fit.setup.posterior.names:
        _add_parameters(report, fit)
        if fit.method != "least-squares":
            _add_draws(report, fit)
    _add_fitted(report, fit, predicted)
    for name, profile in fit.profiles.items():
        falls = profile.likelihood_drops - profile.likelihood_drops.min()
        report.add_rows(
            "profiles", {"region": report.region, "parameter": name, "value": profile.values, "fall": falls}
        )
    if len(fit.nested_fits) > 1:
        header = ["Later periods", "Log-likelihood", "AIC", "BIC"]
        rows = [
            [str(each.setup.changes), f"{each.log_likelihood:.1f}", f"{each.aic:.1f}", f"{each.bic:.1f}"]
            for each in fit.nested_fits
        ]
        report.listings["Numbers of later periods"] = [header, *rows]


def _add_parameters(report: RegionReport, fit: Fit) -> None:
    names = fit.setup.posterior.names
    unknown = np.full(len(names), np.nan)
    report.add_rows(
        "parameters",
        {
            "region": report.region,
            "parameter": names,
            "best": fit.optimum.values,
            **band_columns(fit.bands),
            "determined": [not fit.profiles[name].open_sides if fit.profiles else None for name in names],
            "rhat": fit.sample.rhat if fit.sample else unknown,
            "ess": fit.sample.effective_size if fit.sample else unknown,
        },
    )


def _add_draws(report: RegionReport, fit: Fit) -> None:
    # Draws that come from no chains are written as one chain.
    draws = fit.sample.draws if fit.sample else fit.draws[None]
    chain, draw, parameter = np.indices(draws.shape).reshape(3, -1)
    report.add_rows(
        "draws",
        {
            "region": report.region,
            "chain": chain,
            "draw": draw,
            "parameter": np.array(fit.setup.posterior.names, dtype=object)[parameter],
            "value": draws.ravel(),
        },
    )


def _add_fitted(report: RegionReport, fit: Fit, predicted: Mapping[str, Floats]) -> None:
    for name, series in fit.setup.series.items():
        report.add_rows(
            "fitted",
            {
                "region": report.region,
                "series": name,
                "date": dates(series.end),
                "start": dates(series.start),
                "observed": series.count,
                "best": fit.expected_counts[name],
                **band_columns(quantiles(predicted[name])),
            },
        )


def _fit_charts(fit: Fit, predicted: Mapping[str, Floats]) -> list[Drawable]:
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
