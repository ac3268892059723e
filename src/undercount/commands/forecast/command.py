"""`forecast`: what will the next weeks bring?"""

from collections.abc import Mapping
from pathlib import Path

from undercount.commands.forecast.hub_round import choose_round
from undercount.commands.forecast.options import Options
from undercount.commands.forecast.present import QUESTION, SCHEMAS, add_forecasts, add_tables
from undercount.commands.forecast.submitting import Submitter
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.forecasting import forecasting_for
from undercount.commands.shared.joint_wording import led_by_trend
from undercount.commands.shared.public import public_function
from undercount.data.side_tables.hub_tasks import read_hub
from undercount.errors import InputError, NoSignal
from undercount.report.contents import RegionReport
from undercount.report.hub import check_name
from undercount.report.result import Result, with_submission
from undercount.surveillance.analysis import Findings
from undercount.surveillance.forecast.result import Forecast
from undercount.surveillance.weeks import latest_weeks, week_ends


def run(call: Call, options: Options) -> Result:
    name = options.hub_name or "undercount-ensemble"
    check_name(name)
    hub = None if options.tasks is None else read_hub(Path(options.tasks))
    days_after_saturday = hub.days_after_saturday if hub else 0
    if options.fit is not None:
        # Imported here, so that the ensemble never waits for Numba.
        from undercount.commands.forecast.from_fit import prepare_from_fit

        prepared, forecasting = None, prepare_from_fit(call, options.fit, options, days_after_saturday)
    elif options.data is None:
        raise InputError("There is nothing to forecast from. Give a file of counts, or --fit.")
    else:
        prepared = prepare(call, call.read(options.data).regions, call.disease)
        forecasting = forecasting_for(call, prepared, options, days_after_saturday)
    regions, last_day, history, forecaster = forecasting
    ends = week_ends(last_day, options.weeks, days_after_saturday)
    hub_round = choose_round(call, hub, regions, int(ends[0]), options.disease is not None) if hub else None
    if prepared:
        findings = {counts.region: found for counts, found in prepared.analysis.findings(ends)}
    else:
        no_verdict = NoSignal("A saved fit does not hold one. Run `undercount estimate` on the counts.")
        findings = {counts.region: Findings(latest_weeks(counts), failure=no_verdict) for counts in regions}
    forecasts = forecaster(regions, last_day, {region: found.projected for region, found in findings.items()})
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
            add_forecasts(report, counts, own, findings[counts.region])
            if report.answers[-1].status != "failed":
                usable[counts.region] = own
        report.answers[-1] = led_by_trend(report.answers[-1], findings[counts.region], call.disease)
    file = Submitter(call, hub_round, regions, usable, history).file(name) if hub_round else None
    return with_submission(call.result(QUESTION, SCHEMAS, reports), file)


forecast = public_function(Options, run)
