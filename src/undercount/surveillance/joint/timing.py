"""Corrects the preset's delays where one series shows the timing of another."""

from dataclasses import replace

from undercount.inference.curvature import Banded
from undercount.inference.scoring import Mode
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.ratios import RatioProcess
from undercount.surveillance.joint.settings import JointSettings

# The prior sd, in days, of the error in a level's delay relative to the counts'.
_LEVEL_DELAY_SD = 3.0


def with_fitted_delays(model: JointModel, mode: Mode[Banded]) -> JointSettings | None:
    """Settings for a second fit, or None if no delay is off by a day.

    Swabs date the infections themselves, and so move all the counts' delays. Wastewater and visit shares are
    only lined up with the counts, whose dates often mean something other than what was assumed.
    """
    too_early = round(sum(process.days_too_early for process in model.processes))
    has_counts = any(process.is_count and process.events for process in model.ratio_processes)
    changes = {
        process.name: round(_best_change(model, mode, process)) - too_early
        for process in model.ratio_processes
        if has_counts and not process.is_count
    }
    if not too_early and not any(changes.values()):
        return None
    return replace(model.settings, delay_change=-too_early, level_delay_changes=changes)


def _best_change(model: JointModel, mode: Mode[Banded], process: RatioProcess) -> float:
    """One Gauss-Newton step for the days to add to a series' delay, with the parameters free to follow."""
    state = model.state(mode.point)
    later = process.outcome.later_by(1).delay.probabilities()
    slopes = process.expected_with_delay(state, later) - process.expected(state)
    likelihood = process.log_likelihood(state)
    cross = likelihood.gradient_from(likelihood.information * slopes)
    information = likelihood.information @ slopes**2 - cross @ mode.information.solve(cross, 0.0)
    return float(likelihood.score @ slopes / (max(float(information), 0.0) + 1 / _LEVEL_DELAY_SD**2))
