"""The paper's measures of a chain of fits: its parameters, forecast, errors and symptomatic rate."""

from typing import Any

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.mdl.anchors import SURVEY_LAG
from undercount.compartmental.mdl.chains import Chains, PeriodFit
from undercount.compartmental.mdl.search import RATES
from undercount.days import iso

FORECAST_DAYS = 14
Tables = dict[str, dict[str, Any]]


def covered_days(chain: list[PeriodFit]) -> Ints:
    return np.concatenate([np.arange(part.period.start, part.period.end + 1) for part in chain])


def _named(part: PeriodFit) -> dict[str, float]:
    """A sub-period's parameters, reported rate and description lengths, by name."""
    fit = part.calibration
    found = dict(zip(fit.posterior.names, fit.values.tolist(), strict=True)) | {"reported_rate": fit.rate}
    if search := part.search:
        found |= {
            "step_1_rate": search.rate,
            "bits_before_step_2": search.bits_before,
            "bits": search.bits_after,
        }
    return found


def parameter_tables(repeats: list[list[PeriodFit]]) -> Tables:
    """The first chain's values, with their mean and sd over repeated fits."""
    chain = repeats[0]
    rows = [(part.period, name) for part in chain for name in _named(part)]
    values = np.array([[value for part in each for value in _named(part).values()] for each in repeats])
    tables: Tables = {
        "periods": {
            "start": [iso(period.start) for period, _ in rows],
            "end": [iso(period.end) for period, _ in rows],
            "parameter": [name for _, name in rows],
            "value": values[0],
            "mean": values.mean(axis=0),
            "sd": values.std(axis=0, ddof=1) if len(repeats) > 1 else np.full(len(rows), np.nan),
        }
    }
    searches = [(part.period, part.search) for part in chain if part.search]
    if searches:
        tables["costs"] = {
            "start": np.repeat([iso(period.start) for period, _ in searches], RATES.size),
            "rate": np.tile(RATES, len(searches)),
            "bits": np.concatenate([search.costs for _, search in searches]),
        }
    return tables


def _rmse(errors: Floats) -> float | None:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if known.size else None


def measure(
    chains: Chains, chain: list[PeriodFit], shown: Ints, totals: Floats
) -> tuple[Tables, dict[str, Any]]:
    """The chain's projection, serosurveys and symptomatic rate as tables, and its errors as numbers.

    `totals` has the estimate's cumulative infections on the days `shown`.
    """
    counts = chains.counts
    days = covered_days(chain)
    smooth = chains.series["cases"]
    ahead = days[-1] + 1 + np.arange(FORECAST_DAYS)
    expected = chain[-1].calibration.onward(FORECAST_DAYS)
    later = np.append(smooth, np.full(FORECAST_DAYS, np.nan))[ahead - counts.first_day]
    tables: Tables = {
        "projection": {"date": ahead.astype("datetime64[D]"), "cases": expected, "observed": later}
    }
    surveyed = _beside_surveys(chains, dict(zip(shown.tolist(), totals.tolist(), strict=True)))
    if surveyed["date"].size:
        tables["survey_totals"] = surveyed
    fitted = np.concatenate([part.calibration.reported for part in chain])
    errors = {
        "serology": surveyed["estimate"] - surveyed["surveyed"],
        "fitted": fitted - smooth[days - counts.first_day],
        "forecast": expected - later,
    }
    numbers: dict[str, Any] = {"rmse": {name: _rmse(values) for name, values in errors.items()}}
    if output := chains.program.model.roles.symptomatic:
        rate = np.concatenate([part.calibration.outputs[output] for part in chain])
        seen = np.full(days.size, np.nan)
        if survey := chains.settings.symptom_surveys.get(counts.region):
            seen[np.isin(days, survey.days)] = survey.share[np.isin(survey.days, days)]
        both = ~np.isnan(seen)
        if both.sum() > 2 and np.ptp(seen[both]) and np.ptp(rate[both]):
            numbers["symptom_correlation"] = float(np.corrcoef(rate[both], seen[both])[0, 1])
        tables["symptomatic"] = {"date": days.astype("datetime64[D]"), "rate": rate, "survey": seen}
    return tables, numbers


def _beside_surveys(chains: Chains, totals: dict[int, float]) -> dict[str, Any]:
    """The infections that each serosurvey implies, with its 95% interval, and the estimate of that day."""
    known = chains.evidence.surveys if chains.counts.population else ()
    surveys = [survey for survey in known if survey.start - SURVEY_LAG in totals]
    days = np.array([survey.start - SURVEY_LAG for survey in surveys], dtype=np.int64)
    lower, upper = np.reshape([survey.interval for survey in surveys], (-1, 2)).T
    return {
        "date": days.astype("datetime64[D]"),
        "estimate": np.array([totals[day] for day in days.tolist()]),
        "surveyed": np.array([survey.prevalence for survey in surveys]) * chains.population,
        "surveyed_lower": lower * chains.population,
        "surveyed_upper": upper * chains.population,
    }


def rho(base: dict[str, float | None], mdl: dict[str, float | None]) -> dict[str, float]:
    """BaseInfer's errors over MDLInfer's: the paper's rho_Tinf for serology, and rho_Rinf for the rest."""
    return {
        name: theirs / ours for name, theirs in base.items() if theirs is not None and (ours := mdl[name])
    }
