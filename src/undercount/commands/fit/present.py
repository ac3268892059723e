"""Presents a fitted model."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats
from undercount.commands.fit.charts import fit_charts
from undercount.commands.fit.tables import add_tables
from undercount.compartmental.fit.changes import Optimum
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.fit.setup import split_by_stratum
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.inference.estimates import quantiles
from undercount.model.model import as_file
from undercount.model.periods import change_times
from undercount.model.reproduction import basic_reproduction_number
from undercount.model.schema import POPULATION
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fits import fit_assumptions, fit_failure, fit_warning
from undercount.report.numbers import interval_fact, interval_numbers, rounded
from undercount.report.saving import file_name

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
    report.charts += fit_charts(fit, predicted)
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
