"""Reduces one region's rough fit to the few numbers that pooling needs."""

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.errors import NoSignal, NumericalError
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.ratios import RatioProcess
from undercount.surveillance.joint.observations.surveys import SurveyProcess
from undercount.surveillance.joint.pooling import SPACING, PoolingSummary, SeriesSummary
from undercount.surveillance.joint.settings import JointSettings


def summarise_for_pooling(counts: Counts, settings: JointSettings) -> PoolingSummary | None:
    """None for a region that has nothing to tell the others, for whatever reason. Its own fit will say."""
    try:
        model = JointModel(counts, settings)
        anchors = [process for process in model.ratio_processes if process.anchors_level]
        counted = [process for process in model.ratio_processes if process.is_count]
        if not anchors or len(counted) < 2:
            return None
        mode = model.state(model.fit(rough=True).point)
    except (NoSignal, NumericalError, np.linalg.LinAlgError):
        return None

    grid = model.grid
    positions = np.flatnonzero(grid.days[: grid.observed.stop] % SPACING == 0)
    series = {
        each.name: SeriesSummary(
            _drift_met(each, mode, positions), _events_from(each, positions), each.outcome
        )
        for each in counted
    }
    surveys = [
        each for process in model.processes if isinstance(process, SurveyProcess) for each in process.surveys
    ]
    surveyed_until = max((survey.end for survey in surveys), default=None)
    return PoolingSummary(grid.days[positions], series, anchors[0].name, surveyed_until)


def _drift_met(process: RatioProcess, mode: State, positions: Ints) -> Floats:
    """The drift of the log ratio when the infections of these grid positions are seen, a mean delay later."""
    seen_on = positions + round(process.outcome.delay.mean)
    return process.drift(mode)[np.minimum(seen_on, process.grid.size - 1)]


def _events_from(process: RatioProcess, positions: Ints) -> Floats:
    """The events that stem from the infections of the SPACING days around each grid position."""
    first_day = process.grid.days[positions[0]] + round(process.outcome.delay.mean) - SPACING // 2
    daily = process.series.daily(first_day, SPACING * positions.size)
    return np.asarray(np.nansum(daily.reshape(-1, SPACING), axis=1))
