"""`nowcast`: what will the recent counts be once the late reports are in?"""

from collections.abc import Mapping

from undercount.commands.nowcast.options import Options
from undercount.commands.nowcast.present import QUESTION, SCHEMAS, SeriesNowcast, add_nowcasts
from undercount.commands.shared.analysis import nowcasters_for, prepare
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.joint_wording import led_by_trend
from undercount.commands.shared.public import public_function
from undercount.errors import InputError, NoSignal
from undercount.report.contents import RegionReport
from undercount.report.result import Result
from undercount.surveillance.nowcast.nowcaster import Nowcaster, PastNowcast, publication_days, replay
from undercount.surveillance.nowcast.shares import Completeness

# The report shows this many earlier nowcasts, from fewer draws than the present one has.
_EARLIER_NOWCASTS = 3
_EARLIER_DRAWS = 300


def run(call: Call, options: Options) -> Result:
    preparation, analysis = prepare(call, call.read(options.data).regions, call.nearest_disease)
    nowcasters = nowcasters_for(call, preparation, analysis.counts, options)
    published_by = call.read_options().published_by
    present = {name: nowcaster.completeness(published_by) for name, nowcaster in nowcasters.items()}
    if not any(present.values()):
        raise InputError(
            f"{', '.join(call.inputs)}: no recent count can be compared with its value one report earlier, "
            "so the delays cannot be learned. Add more versions, at least as far apart as the dates are."
        )
    earlier = {name: _earlier_nowcasts(nowcasters[name], each) for name, each in present.items() if each}
    findings = {counts.region: found for counts, found in analysis.findings()}
    reports = []
    for counts in analysis.counts:
        region, report = counts.region, RegionReport(counts.region)
        reports.append(report)
        with recording_failure(report, counts):
            own = [
                SeriesNowcast(name, each[region], nowcast, earlier[name].get(region, []))
                for name, each in present.items()
                if region in each and (nowcast := nowcasters[name].nowcast(region, each[region])).dates.size
            ]
            if not own:
                raise NoSignal("It has too few recent counts that were published more than once.")
            add_nowcasts(report, own, options, counts, findings[region].latest_week)
        report.answers[-1] = led_by_trend(report.answers[-1], findings[region], preparation.disease)
    return call.result(QUESTION, SCHEMAS, reports)


def _earlier_nowcasts(
    nowcaster: Nowcaster, present: Mapping[str, Completeness]
) -> dict[str, list[PastNowcast]]:
    """By region, those of days that are two weeks apart, or closer if the history is short."""
    now = next(iter(present.values()))
    span = now.published - min(int(history.published[0]) for history in nowcaster.histories.values())
    gap = max(14 if span >= 70 else 7, round(now.period))
    days = publication_days(
        nowcaster, [now.published - gap * (back + 1) for back in range(_EARLIER_NOWCASTS)]
    )
    found: dict[str, list[PastNowcast]] = {}
    for past in replay(nowcaster, present, days, _EARLIER_DRAWS):
        found.setdefault(past.region, []).append(past)
    return found


nowcast = public_function(Options, run)
