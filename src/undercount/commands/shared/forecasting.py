"""Builds the forecaster that the options of `forecast` and `backtest` ask for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.commands.shared.analysis import Prepared, records_with_versions
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import lacking_series
from undercount.commands.shared.options import FitOptions, ForecasterOptions
from undercount.data.counts import Counts
from undercount.data.options import sources_of
from undercount.errors import InputError
from undercount.surveillance.forecast.forecaster import Ensemble
from undercount.surveillance.forecast.result import Forecaster
from undercount.surveillance.preparation import History
from undercount.surveillance.weeks import TARGETS

_DAYS_IN_A_MONTH = 28


class Forecasting(NamedTuple):
    """The prepared regions that have counts, the last day of any count, and what forecasts from them."""

    regions: list[Counts]
    last_day: int
    history: History
    forecaster: Forecaster


def forecasting_for(
    call: Call, prepared: Prepared, options: ForecasterOptions, days_after_saturday: int = 0
) -> Forecasting:
    """With the ensemble, or the forecaster of --model."""
    preparation, analysis = prepared
    regions, weeks = analysis.counts, options.weeks
    present = {name for counts in regions for name in counts.series}
    present |= {"wastewater" for counts in regions if counts.wastewater}
    if not present.intersection(TARGETS):
        raise lacking_series(call, present, "a forecast needs cases, deaths, admissions or visit shares")
    if any(np.median(series.days) >= _DAYS_IN_A_MONTH for each in regions for series in each.series.values()):
        call.warnings.append(
            "The counts are monthly, and were spread evenly over their days. The weekly forecast is "
            "therefore rough, and its intervals are too narrow."
        )
    # The forecast starts where the counts end, however far the samples reach.
    last_count = max(int(series.end[-1]) for counts in regions for series in counts.raw.values())
    regions = [_sampled_until(counts, last_count) for counts in regions if counts.raw]
    sources = [] if options.history is None else sources_of(options.history)
    earlier = [record for source in sources for record in call.read_earlier(source)]
    history = History(records_with_versions(call, regions, None), preparation, earlier)
    if options.model is None:
        call.refuse_unused(FitOptions, "without a model. Add --model")
        return Forecasting(
            regions, last_count, history, Ensemble(history, analysis, weeks, days_after_saturday)
        )
    # Imported here, so that the ensemble never waits for Numba.
    from undercount.commands.shared.modelling import check_pairing, fit_settings
    from undercount.surveillance.forecast.by_model import ModelForecaster

    if earlier:
        raise InputError("--history has no effect with --model. Leave one of them out.")
    settings = fit_settings(options.model, "mcmc", options)
    check_pairing(call, regions, settings.choice)
    forecaster = ModelForecaster(settings, weeks, call.seed, call.resumable, days_after_saturday)
    return Forecasting(regions, last_count, history, forecaster)


def _sampled_until(counts: Counts, day: int) -> Counts:
    samples = counts.wastewater and counts.wastewater.select(counts.wastewater.days <= day)
    return replace(counts, wastewater=samples or None)
