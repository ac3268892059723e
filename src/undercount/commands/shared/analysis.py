"""Turns the options and the side files into the one analysis that the surveillance commands show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import Data, EstimatorOptions, LateReportOptions
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import SERIES, Counts
from undercount.data.options import Source
from undercount.data.side_tables.surveys import Survey, read_surveys
from undercount.data.side_tables.vintages import read_vintages
from undercount.days import iso
from undercount.errors import InputError
from undercount.surveillance.joint.observations.counts import CountObservation
from undercount.surveillance.joint.observations.kinds import usable_series
from undercount.surveillance.joint.options import JointOptions
from undercount.surveillance.joint.pooling import LEAST_REGIONS, PoolingSummary, common_growth, pooling_priors
from undercount.surveillance.joint.pooling_summary import summarise_for_pooling
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.total import RegionSum
from undercount.surveillance.late_reporting import LateReporting
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions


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


class Region(NamedTuple):
    counts: Counts
    settings: JointSettings
    # For the region of --total, the sum of the estimates of the others.
    parts: RegionSum | None = None


def joint_regions(call: Call, regions: Sequence[Counts], options: EstimatorOptions) -> list[Region]:
    """Each region's counts with its own settings, which hold its surveys."""
    _warn_of_odd_ratio(call, regions, "--ifr", options.ifr, "deaths")
    _warn_of_odd_ratio(call, regions, "--ihr", options.ihr, "admissions")
    shared = JointSettings(call.disease, **options.values_of(JointOptions))
    if options.hdi is not None and not any(
        outcome and outcome.by_hdi for outcome in map(call.disease.outcome, usable_series())
    ):
        call.warnings.append(f"--hdi has no effect for {call.disease.name}. Give --completeness instead.")
    serosurveys, swab_surveys = (
        _surveys(call, regions, each) for each in (options.serology, options.prevalence)
    )
    return [
        Region(
            counts,
            replace(shared, surveys=serosurveys[counts.region], swab_surveys=swab_surveys[counts.region]),
        )
        for counts in regions
    ]


def _surveys(call: Call, regions: Sequence[Counts], source: Source | None) -> dict[str, tuple[Survey, ...]]:
    """For every region, its surveys that had ended by --until."""
    surveys = {} if source is None else read_surveys(call.side_table(source), regions)
    until = call.read_options().last_day
    return {
        counts.region: tuple(
            each for each in surveys.get(counts.region, ()) if until is None or each.end <= until
        )
        for counts in regions
    }


def _warn_of_odd_ratio(
    call: Call, regions: Sequence[Counts], flag: str, ratio: float | None, series: str
) -> None:
    """Of a ratio that has no series to act on, or that looks like a percentage."""
    if ratio is None:
        return
    outcome = call.disease.outcome(series)
    usual = outcome.ratio if outcome and outcome.ratio else 1
    if not any(series in counts.series for counts in regions):
        call.warnings.append(f"{flag} has no effect, since there are no {series}.")
    elif ratio > 20 * usual:
        call.warnings.append(
            f"{flag} {ratio:g} means {ratio:.0%} of the infected. For {ratio:g}%, write {ratio / 100:g}."
        )


def pooled(call: Call, regions: list[Region]) -> list[Region]:
    """The regions, each with priors from the others on its latest growth and on its ratios."""
    growth = common_growth([region.counts for region in regions])
    regions = [
        Region(region.counts, replace(region.settings, common_growth=prior))
        for region, prior in zip(regions, growth, strict=True)
    ]
    comparable = sum(len(each.counts.series.keys() & CountObservation.series_names) > 1 for each in regions)
    if comparable < LEAST_REGIONS:
        return regions
    priors = pooling_priors(list(call.resumable(_summarise, regions)))
    return [
        Region(region.counts, replace(region.settings, pooling_prior=prior))
        for region, prior in zip(regions, priors, strict=True)
    ]


def _summarise(region: Region) -> PoolingSummary | None:
    return summarise_for_pooling(region.counts, region.settings)
