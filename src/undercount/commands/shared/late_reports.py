"""Gathers what the options and the files say about late reports."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import LateReportOptions
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts
from undercount.data.options import Source
from undercount.data.side_tables.vintages import read_vintages
from undercount.days import iso
from undercount.errors import InputError
from undercount.surveillance.late_reporting import LateReporting


def records_with_versions(
    call: Call, regions: Sequence[Counts], vintages: Source | None
) -> dict[str, RawRegion]:
    """Each region's rows, with the earlier versions of --vintages if that is given."""
    records = {
        each.region: replace(call.records[each.region], population=each.population) for each in regions
    }
    if vintages is None:
        return records
    versions = read_vintages(call.side_table(vintages), regions)
    return records | {region: each.added_to(records[region]) for region, each in versions.items()}


def late_reporting(call: Call, regions: Sequence[Counts], options: LateReportOptions) -> LateReporting:
    """For these regions, which the call has read."""
    if options.reporting_delay is not None and options.vintages is not None:
        raise InputError("--reporting-delay and --vintages say the same thing in two ways. Give one.")
    late = LateReporting(
        records_with_versions(call, regions, options.vintages), call.disease, options.reporting_delay
    )
    if options.vintages is not None and not late.histories:
        call.warnings.append("--vintages has no effect: no count in it was published twice.")
    return late


def corrected(call: Call, regions: Sequence[Counts], late: LateReporting) -> list[Counts]:
    """The regions with how complete their latest counts now are, and a warning if that cannot be told."""
    regions = late.applied_to(regions)
    untrusted = [
        int(each.dates[0])
        for counts in regions
        for each in counts.late_reports.values()
        if np.isnan(each.shares).any()
    ]
    if untrusted:
        call.warnings.append(
            "The counts are by the date of onset or of the event, and have no dates of report, so the last "
            f"days are probably incomplete. Those from {iso(min(untrusted))} on were not trusted, and were "
            "left out. If you know the mean wait for a report, give --reporting-delay, which is 0 for final "
            "counts."
        )
    return regions
