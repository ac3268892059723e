"""The kinds of observation, and the choice of those that a region's data allow."""

from collections.abc import Iterator

import numpy as np

from undercount.data.counts import Counts
from undercount.days import day_of
from undercount.errors import NoSignal
from undercount.surveillance.joint.notices import (
    AssumedRatio,
    DelaysChanged,
    FurtherData,
    LocalRt,
    MeanDelays,
    NoDelayForDates,
    Pooled,
    PooledGrowth,
    ScaleLearned,
    UnsuitedDates,
    UntestedRatio,
)
from undercount.surveillance.joint.observations.base import ObservationProcess, Observations
from undercount.surveillance.joint.observations.counts import CountObservation, why_no_signal
from undercount.surveillance.joint.observations.levels import LevelProcess, PublishedLevels
from undercount.surveillance.joint.observations.ratios import ratio_processes
from undercount.surveillance.joint.observations.surveys import Serosurveys, SwabSurveys
from undercount.surveillance.joint.observations.wastewater import Wastewater
from undercount.surveillance.joint.settings import JointSettings

# Anchors and notices are listed in this order.
KINDS: list[type[ObservationProcess]] = [
    Serosurveys,
    SwabSurveys,
    CountObservation,
    PublishedLevels,
    Wastewater,
]


def usable_series() -> list[str]:
    """The series of a counts file that the joint model can use."""
    return [name for kind in KINDS for name in kind.series_names]


def select_observations(counts: Counts, settings: JointSettings) -> Observations:
    """The processes for one region's data, with what they assume. Raises NoSignal if none shows a trend."""
    observations = Observations()
    for kind in KINDS:
        kind.add_to(observations, counts, settings)
    with_ratio = ratio_processes(observations)
    if not any(process.events for process in with_ratio):
        raise NoSignal(why_no_signal(counts))
    levels = [process for process in with_ratio if isinstance(process, LevelProcess)]
    if len(levels) == len(observations.processes):
        observations.has_level = False
        levels[0].fix_scale()
    elif levels:
        observations.assumptions.append(ScaleLearned(tuple(process.name for process in levels)))

    # A ratio that sets the level is always stated, whether or not its kind has done so.
    stated = {notice.series for notice in observations.assumptions if isinstance(notice, AssumedRatio)}
    observations.assumptions += [
        process.ratio_notice()
        for process in with_ratio
        if process.ratio_is_known and process.name not in stated
    ]
    delays = tuple(
        (process.name, counts.dated_by.get(process.name, "report"), process.outcome.delay.mean)
        for process in with_ratio
    )
    observations.assumptions.append(MeanDelays(delays))
    if settings.delay_change:
        observations.assumptions.append(DelaysChanged(settings.delay_change))
    if counts.total("imported") and counts.total("cases"):
        observations.assumptions.append(LocalRt(min(counts.total("imported") / counts.total("cases"), 1.0)))
    if settings.common_growth:
        observations.assumptions.append(PooledGrowth())
    pooling = settings.pooling_prior
    if pooling and any(process.name in pooling.courses for process in with_ratio):
        observations.pooling_prior = pooling
        observations.assumptions.append(Pooled())
    elif not observations.anchored_by and observations.has_level:
        first = with_ratio[0]
        ratio = float(np.average(first.ratio_by_day(first.series.end), weights=first.series.count + 1e-9))
        observations.assumptions.insert(0, UntestedRatio(first.name, ratio))

    disease = settings.disease
    observations.warnings += [
        NoDelayForDates(process.name)
        for process in with_ratio
        if counts.dated_by.get(process.name) == "onset" and not disease.incubation
    ]
    if disease.dates and observations.has_level:
        earliest, latest = map(day_of, disease.dates)
        if counts.first_day < earliest or latest < counts.last_day:
            anchors = tuple(process.name for process in with_ratio if process.anchors_level)
            observations.warnings.append(
                UnsuitedDates(disease.name, disease.dates, counts.first_day, counts.last_day, anchors)
            )
    return observations


def further_data(
    observations: Observations, counts: Counts, settings: JointSettings, total: float
) -> Iterator[tuple[FurtherData, float]]:
    """`ObservationProcess.further_data` of every kind, whether or not the region has any of it."""
    for kind in KINDS:
        yield from kind.further_data(observations, counts, settings, total)
