"""Warns where the data conflict, or are too thin for the joint estimate to be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.state import State

# Under about this many counts in the last three weeks, chance decides the trend.
_FEW_RECENT_COUNTS = 60
_RECENT_DAYS = 21
_FEW_DAYS = 28
_LARGE_OPENING_SHARE = 0.05
_IMPLAUSIBLE_REPORTED_FRACTION = 0.8
_CONFLICTS = (notices.ConflictingSurveys, notices.ConflictingRatio)


def diagnose(model: JointModel, mode: State, quantities: Mapping[str, Floats]) -> list[notices.JointWarning]:
    """The warnings about a fit, with conflicts first. `quantities` are the estimate's bands."""
    by_process = [each for process in model.processes for each in process.diagnose(mode, model.observations)]
    return [
        *(warning for warning in by_process if isinstance(warning, _CONFLICTS)),
        *_thin_data(model, model.counts),
        *(warning for warning in by_process if not isinstance(warning, _CONFLICTS)),
        *_doubtful_level(model, quantities),
    ]


def _thin_data(model: JointModel, counts: Counts) -> Iterator[notices.JointWarning]:
    recent = max(process.events_after(counts.last_day - _RECENT_DAYS) for process in model.ratio_processes)
    if recent < _FEW_RECENT_COUNTS and all(process.is_count for process in model.ratio_processes):
        yield notices.FewRecentCounts(recent)
    if counts.days < _FEW_DAYS:
        yield notices.ShortSeries(counts.days)


def _doubtful_level(model: JointModel, quantities: Mapping[str, Floats]) -> Iterator[notices.JointWarning]:
    first = model.ratio_processes[0]
    if first.opening_count > _LARGE_OPENING_SHARE * first.total:
        yield notices.LargeOpeningTotal(first.opening_count)
    if "reported_fraction" in quantities and any(process.name == "deaths" for process in model.processes):
        medians = quantities["reported_fraction"][0]
        if np.median(medians) > _IMPLAUSIBLE_REPORTED_FRACTION:
            yield notices.NearlyAllReported()
