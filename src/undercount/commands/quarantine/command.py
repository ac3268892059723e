"""`quarantine`: how strong was quarantine, and what did reopening cost?"""

import datetime
import re
from collections.abc import Mapping, Sequence
from functools import partial

from undercount.commands.quarantine.options import Options
from undercount.commands.quarantine.present import QUESTION, SCHEMAS, add_quarantine
from undercount.commands.shared.analysis import warn_of_incomplete_days
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.public import public_function
from undercount.compartmental.calibration import model_population, population_notices
from undercount.compartmental.quarantine.curves import case_curves
from undercount.compartmental.quarantine.options import QsirOptions
from undercount.compartmental.quarantine.study import fit_quarantine
from undercount.data.counts import Counts
from undercount.data.options import Source
from undercount.data.side_tables.calendars import read_reopenings
from undercount.days import DateLike, day_of, iso
from undercount.errors import InputError, NoSignal
from undercount.report.contents import RegionReport
from undercount.report.fits import population_warning
from undercount.report.result import Result
from undercount.tasks import ParallelMap


def run(call: Call, options: Options) -> Result:
    regions = call.read(options.data).regions
    warn_of_incomplete_days(call, regions)
    reopenings = _reopenings(call, options.reopening, regions)
    _check_regions(regions, reopenings, options.recovery_days)
    settings = QsirOptions(**options.values_of(QsirOptions))
    task = partial(_analyse, settings, reopenings, call.seed)
    return call.result(QUESTION, SCHEMAS, call.over_regions(task, regions))


def _reopenings(call: Call, given: DateLike | Source | None, regions: Sequence[Counts]) -> dict[str, int]:
    if given is None:
        return {}
    if isinstance(given, datetime.date) or (isinstance(given, str) and re.fullmatch(r"[\d/.\- ]+", given)):
        return dict.fromkeys((counts.region for counts in regions), day_of(given, "--reopening"))
    return read_reopenings(call.side_table(given), regions)


def _check_regions(regions: Sequence[Counts], reopenings: Mapping[str, int], recovery_days: float) -> None:
    """Refuse, before any training, a reopening outside the data, or data of which nothing can be fitted."""
    reasons = []
    for counts in regions:
        try:
            days = case_curves(counts, recovery_days).days
        except NoSignal as reason:
            reasons.append(f"{counts.region}: {reason} Give more days.")
            continue
        if not days[0] < reopenings.get(counts.region, days[-1]) <= days[-1]:
            raise InputError(
                f"--reopening: {iso(reopenings[counts.region])} is outside the data that are fitted for "
                f"{counts.region!r}. Give a date from {iso(days[1])} to {iso(days[-1])}."
            )
    if len(reasons) == len(regions):
        raise InputError(reasons[0])


def _analyse(
    settings: QsirOptions,
    reopenings: Mapping[str, int],
    seed: int,
    counts: Counts,
    parallel_map: ParallelMap,
) -> RegionReport:
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        observed = case_curves(counts, settings.recovery_days)
        reopening = reopenings.get(counts.region)
        fit = fit_quarantine(observed, model_population(counts), reopening, settings, seed, parallel_map)
        add_quarantine(report, fit, [*counts.warnings, *map(population_warning, population_notices(counts))])
    return report


quarantine = public_function(Options, run)
