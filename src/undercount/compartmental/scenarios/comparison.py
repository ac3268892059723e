"""Runs the same parameter draws under each scenario, and gives its total, its peak and what it averts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.fit.settings import ModelChoice
from undercount.compartmental.scenarios.running import ScenarioNotice, ScenarioRunner, Start
from undercount.days import day_of, iso
from undercount.engine.program import Program
from undercount.errors import InputError, NumericalError
from undercount.inference.estimates import quantiles
from undercount.model.interventions import with_interventions
from undercount.model.model import counts_flows
from undercount.model.scenarios import BASELINE, Scenario
from undercount.model.schema import Declaration

# The share of the draws that must run to the end under every scenario.
_LEAST_FINISHED = 0.9


@dataclass(frozen=True, kw_only=True)
class Comparison:
    days: Ints
    # The date of the first intervention, from which totals and peaks are counted.
    since: int
    # By scenario and then by quantity, with shape (draws, days). The baseline comes first.
    daily: dict[str, dict[str, Floats]]
    notices: Sequence[ScenarioNotice]


def compare(choice: ModelChoice, scenarios: Sequence[Scenario], last_day: int, start: Start) -> Comparison:
    """Run the model to `last_day`, with no intervention and under each scenario.

    Args:
        choice: Gives the engine to run it with.
        scenarios: The interventions, without the baseline.
        last_day: The date on which the runs end.
        start: The model, where it begins, and its parameter draws.
    """
    first_shown = start.first_shown
    _check_dates(scenarios, first_shown, last_day)
    program = Program(with_interventions(start.model, scenarios), choice.engine, step=choice.step)
    quantities = _compared_outputs(program.model)

    starts = [day_of(date) for scenario in scenarios for date in scenario.dates]
    lasting = [each for scenario in scenarios for each in scenario.lasting]
    ends = [day_of(each.until) + 1 for each in lasting if each.until and day_of(each.until) < last_day]
    # Doses are given at the start of each day.
    doses = [
        day
        for scenario in scenarios
        for each in scenario.vaccinate
        for day in range(
            day_of(each.start), 1 + min(last_day, day_of(each.until) if each.until else last_day)
        )
    ]
    # Every scenario stops at the same dates, so that they agree exactly until they differ.
    breakpoints = sorted({start.first_day, *starts, *ends, *doses, last_day + 1})
    runner = ScenarioRunner(program=program, start=start, scenarios=scenarios, breakpoints=breakpoints)
    runs = {each.name: runner.run(each) for each in (Scenario(name=BASELINE), *scenarios)}

    outputs = [rows for run in runs.values() for rows in run.values()]
    finished = np.all([np.isfinite(rows).all(axis=1) for rows in outputs], axis=0)
    if finished.mean() < _LEAST_FINISHED:
        raise NumericalError(
            "the model cannot be run under every scenario. Look for a rate that they make infinite."
        )
    daily = {
        name: {
            quantity: run[output][finished, first_shown - start.first_day :]
            for quantity, output in quantities.items()
        }
        for name, run in runs.items()
    }
    return Comparison(
        days=np.arange(first_shown, last_day + 1),
        since=min(starts, default=first_shown),
        daily=daily,
        notices=runner.notices,
    )


def _check_dates(scenarios: Sequence[Scenario], origin: int, last_day: int) -> None:
    for scenario in scenarios:
        for date in scenario.dates:
            if not origin <= day_of(date) <= last_day:
                raise InputError(
                    f"scenario {scenario.name!r}: {date} is outside the run, {iso(origin)} to "
                    f"{iso(last_day)}. Correct the date, or raise --days."
                )


def _compared_outputs(model: Declaration) -> dict[str, str]:
    """The output behind each quantity: those with a role, or else the flows, or else all."""
    roles = {"cases": model.roles.reported, "infections": model.roles.total, "deaths": model.roles.deaths}
    with_role = {name: output for name, output in roles.items() if output}
    if with_role:
        return with_role
    if not model.outputs:
        raise InputError(f"model {model.name!r} has no outputs to compare. Add some under [outputs].")
    flows = [name for name in model.outputs if counts_flows(model, name)]
    return {name: name for name in flows or model.outputs}


@dataclass(frozen=True, kw_only=True)
class Effect:
    """One scenario's effect on one quantity, from the first intervention to the end of the run.

    Each field is the median and the 90% interval over the parameter draws.
    """

    total: Floats
    # The baseline's total less this one's. Draws are paired, so their shared uncertainty cancels.
    averted: Floats
    # The largest daily value.
    peak: Floats
    # In days after the first intervention.
    peak_day: Floats


def effects_of(comparison: Comparison) -> dict[str, dict[str, Effect]]:
    """By scenario, with the baseline first, and then by quantity."""
    baseline = comparison.daily[BASELINE]
    counted = comparison.days >= comparison.since
    return {
        scenario: {
            name: _effect(daily[:, counted], baseline[name][:, counted]) for name, daily in quantities.items()
        }
        for scenario, quantities in comparison.daily.items()
    }


def _effect(daily: Floats, baseline: Floats) -> Effect:
    return Effect(
        total=quantiles(daily.sum(axis=1)),
        averted=quantiles((baseline - daily).sum(axis=1)),
        peak=quantiles(daily.max(axis=1)),
        peak_day=quantiles(daily.argmax(axis=1).astype(np.float64)),
    )
