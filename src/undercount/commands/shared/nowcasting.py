"""Builds the nowcasters that the options of `nowcast` and `backtest` ask for."""

from undercount.commands.shared.call import Call
from undercount.commands.shared.late_reports import records_with_versions
from undercount.commands.shared.options import Data
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.counts import SERIES, Counts
from undercount.data.options import Source
from undercount.errors import InputError
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions


def prepare_nowcasts(
    call: Call, data: Data, vintages: Source | None, options: NowcastOptions
) -> tuple[list[Counts], dict[str, Nowcaster]]:
    """Read the counts, and give a nowcaster for each series that was published more than once."""
    regions = call.read(data).regions
    files = ", ".join(call.inputs)
    window = call.read_options()
    histories: dict[str, dict[str, ReportingHistory]] = {}
    for region, record in records_with_versions(call, regions, vintages).items():
        for name, history in record.history().items():
            kept = history.between(window.first_day, window.last_day)
            if name in SERIES and kept.dates.size:
                histories.setdefault(name, {})[region] = kept
    if not histories:
        raise InputError(
            f"{files}: no count was published on more than one day, so nothing shows how late reports are. "
            "A nowcast needs a report_date or as_of column, a line list with dates of event and of report, "
            "or earlier versions in --vintages."
        )
    if unrevised := sorted({name for counts in regions for name in counts.series} - set(histories)):
        call.warnings.append(f"There is no nowcast of {' or '.join(unrevised)}, for want of revised counts.")
    return regions, {
        name: Nowcaster(each, options, call.seed, window.last_day) for name, each in histories.items()
    }
