"""Builds the forecaster that the options of `forecast` and `backtest` ask for."""

from dataclasses import replace

import numpy as np

from undercount.commands.shared.analysis import corrected, late_reporting, records_with_versions
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import lacking_series
from undercount.commands.shared.options import Data, FitOptions, ForecasterOptions
from undercount.data.counts import Counts
from undercount.data.options import sources_of
from undercount.errors import InputError
from undercount.surveillance.forecast.forecaster import Ensemble
from undercount.surveillance.forecast.history import History
from undercount.surveillance.forecast.result import Forecast, Forecaster
from undercount.surveillance.forecast.weeks import TARGETS
from undercount.surveillance.joint.settings import JointSettings

_DAYS_IN_A_MONTH = 28


def prepare(
    call: Call, data: Data, options: ForecasterOptions, days_after_saturday: int = 0
) -> tuple[list[Counts], History, Forecaster]:
    """Read the counts and their earlier versions, and build the ensemble or the model's forecaster."""
    return forecaster_for(call, call.read(data).regions, options, days_after_saturday)


def forecaster_for(
    call: Call, regions: list[Counts], options: ForecasterOptions, days_after_saturday: int = 0
) -> tuple[list[Counts], History, Forecaster]:
    """As `prepare`, for regions that the call has read already."""
    weeks = options.weeks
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
    late = late_reporting(call, regions, options)
    sources = [] if options.history is None else sources_of(options.history)
    earlier = [record for source in sources for record in call.read_earlier(source)]
    history = History(records_with_versions(call, regions, None), late, earlier)
    regions = corrected(call, regions, late)
    if options.model is None:
        call.refuse_unused(FitOptions, "without a model. Add --model")
        ensemble = Ensemble(
            history, JointSettings(call.disease), weeks, call.seed, call.resumable, days_after_saturday
        )
        return regions, history, ensemble
    # Imported here, so that the ensemble never waits for Numba.
    from undercount.commands.shared.modelling import check_pairing, fit_settings
    from undercount.surveillance.forecast.by_model import ModelForecaster

    if earlier:
        raise InputError("--history has no effect with --model. Leave one of them out.")
    settings = fit_settings(options.model, "mcmc", options)
    check_pairing(call, regions, settings.choice)
    return regions, history, ModelForecaster(settings, weeks, call.seed, call.resumable, days_after_saturday)


def _sampled_until(counts: Counts, day: int) -> Counts:
    samples = counts.wastewater and counts.wastewater.select(counts.wastewater.days <= day)
    return replace(counts, wastewater=samples or None)


def set_aside_warning(forecast: Forecast, name: str) -> str | None:
    """Of the latest counts of this series, if the forecast did not take them as they are."""
    remedy = "If they are right, add --repairs none."
    if outlier := forecast.outlier:
        return (
            f"The latest week's {outlier.reported:,.0f} {name} are far out of line with other regions, "
            f"and may be misreported. The forecast starts from {outlier.expected:,.0f} instead. {remedy}"
        )
    if forecast.backlog > 0:
        return (
            f"{forecast.backlog:,.0f} of the last two days' {name} look like a backlog, and the forecast "
            f"leaves them out. {remedy}"
        )
    return None
