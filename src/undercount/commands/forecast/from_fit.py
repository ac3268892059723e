"""The forecaster for --fit, which runs an earlier fit on."""

from functools import partial
from pathlib import Path

from undercount.commands.forecast.options import Options
from undercount.commands.shared.analysis import records_with_versions
from undercount.commands.shared.call import Call
from undercount.commands.shared.earlier_fit import reuse_fit
from undercount.commands.shared.forecasting import Forecasting
from undercount.commands.shared.options import LateReportOptions, WastewaterOptions
from undercount.compartmental.fit.setup import outputs_for
from undercount.errors import InputError
from undercount.report.result import Result
from undercount.surveillance.forecast.by_model import ModelForecaster
from undercount.surveillance.joint.options import TrendOptions
from undercount.surveillance.preparation import History, Preparation
from undercount.surveillance.weeks import TARGETS


def prepare_from_fit(
    call: Call, source: str | Path | Result, options: Options, days_after_saturday: int
) -> Forecasting:
    """As `forecasting_for`, with the fit's own counts. The history is empty unless they are given again."""
    for group in (LateReportOptions, WastewaterOptions, TrendOptions):
        call.refuse_unused(group, "with --fit, which takes the counts as they were fitted. Leave it out")
    if options.history is not None:
        raise InputError("--history has no effect with --fit. Leave one of them out.")
    if options.tasks is not None and options.data is None:
        raise InputError("--tasks: a submission needs the file of counts as well as the fit. Give both.")
    reused = reuse_fit(call, source, options.data, options, options.model)
    settings, regions = reused.settings, [each.counts() for each in reused.regions]
    present = dict.fromkeys(name for counts in regions for name in counts.series)
    fitted = outputs_for(settings.choice.model, present)[1]
    if any(counts.ages and not counts.series.keys() & fitted.keys() & TARGETS.keys() for counts in regions):
        raise InputError(
            "--fit: the fit is by age, and a forecast is of totals. Run it on with `undercount scenario`, or "
            "forecast from the counts with --model and the model file that the fit wrote."
        )
    if not fitted.keys() & TARGETS.keys():
        raise InputError(
            f"--fit: the fit is to {' and '.join(fitted)}, but a forecast needs cases, deaths or admissions."
        )
    if reused.has_late_reports:
        call.warnings.append(
            "The fit took its latest counts as complete, though more reports may come, so the forecast may "
            "be too low. To allow for late reports, forecast from the counts with --model, and without --fit."
        )
    records = records_with_versions(call, regions, None) if call.records else {}
    history = History(records, Preparation(records, call.disease, None), [])
    earlier = {each.region: partial(each.fit, settings) for each in reused.regions}
    forecaster = ModelForecaster(
        settings, options.weeks, call.seed, call.executor.map, days_after_saturday, earlier
    )
    return Forecasting(regions, max(counts.last_day for counts in regions), history, forecaster)
