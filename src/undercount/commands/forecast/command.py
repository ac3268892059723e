"""`forecast`: what will the next weeks bring?"""

from collections.abc import Mapping
from pathlib import Path

from undercount.commands.forecast.hub_round import choose_round
from undercount.commands.forecast.options import Options
from undercount.commands.forecast.present import QUESTION, SCHEMAS, add_forecasts, add_tables
from undercount.commands.forecast.submitting import Submitter
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.forecasting import prepare
from undercount.commands.shared.public import public_function
from undercount.data.side_tables.hub_tasks import read_hub
from undercount.errors import InputError, NoSignal
from undercount.report.contents import RegionReport
from undercount.report.hub import check_name
from undercount.report.result import Result, with_submission
from undercount.surveillance.forecast.result import Forecast
from undercount.surveillance.forecast.weeks import week_ends


def run(call: Call, options: Options) -> Result:
    name = options.hub_name or "undercount-ensemble"
    check_name(name)
    hub = None if options.tasks is None else read_hub(Path(options.tasks))
    days_after_saturday = hub.days_after_saturday if hub else 0
    if options.fit is not None:
        # Imported here, so that the ensemble never waits for Numba.
        from undercount.commands.forecast.from_fit import prepare_from_fit

        regions, history, forecaster = prepare_from_fit(call, options.fit, options, days_after_saturday)
    elif options.data is None:
        raise InputError("There is nothing to forecast from. Give a file of counts, or --fit.")
    else:
        regions, history, forecaster = prepare(call, options.data, options, days_after_saturday)
    last_day = max(counts.last_day for counts in regions)
    first_end = int(week_ends(last_day, 1, days_after_saturday)[0])
    hub_round = choose_round(call, hub, regions, first_end, options.disease is not None) if hub else None
    forecasts = forecaster(regions, last_day)
    reports = []
    usable: dict[str, Mapping[str, Forecast]] = {}
    for counts in regions:
        report = RegionReport(counts.region)
        reports.append(report)
        with recording_failure(report, counts):
            own = forecasts[counts.region]
            if isinstance(own, Exception):
                raise own
            if not any(map(counts.total, own)):
                raise NoSignal("There is no week of counts above zero, or none that is recent.")
            add_tables(report, own, hub_round)
            add_forecasts(report, counts, own)
            if report.answers[-1].status != "failed":
                usable[counts.region] = own
    file = Submitter(call, hub_round, regions, usable, history).file(name) if hub_round else None
    return with_submission(call.result(QUESTION, SCHEMAS, reports), file)


forecast = public_function(Options, run)
