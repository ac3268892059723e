"""Turns the options into the joint method's settings for each region, and pools the regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import EstimatorOptions
from undercount.data.counts import Counts
from undercount.data.options import Source
from undercount.data.side_tables.surveys import Survey, read_surveys
from undercount.surveillance.joint.common_growth import common_growth
from undercount.surveillance.joint.observations.counts import CountObservation
from undercount.surveillance.joint.observations.kinds import usable_series
from undercount.surveillance.joint.options import JointOptions
from undercount.surveillance.joint.pooling import LEAST_REGIONS, PoolingSummary, pooling_priors
from undercount.surveillance.joint.pooling_summary import summarise_for_pooling
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.total import RegionSum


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
