"""Runs a model under one scenario, stopping to apply each intervention on its date."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.scenarios.notices import ScalingClipped, ScenarioNotice, TooFewToMove
from undercount.compartmental.scenarios.start import Start
from undercount.compartmental.scenarios.vaccination import Campaign
from undercount.compartmental.simulation import joined_outputs
from undercount.days import day_of
from undercount.engine.program import Program
from undercount.model.interventions import factor_of, offset_of, switches
from undercount.model.model import as_declared
from undercount.model.scenarios import Intervention, Scenario
from undercount.model.stratum_choices import chosen_parameters, chosen_strata, scaled_contacts

# A shortfall is reported if it affects more draws than an interval leaves out on one side.
_MANY_DRAWS = 0.05


@dataclass(kw_only=True)
class ScenarioRunner:
    """Runs scenarios one at a time, and collects their notices."""

    # Of the model as extended by `with_interventions` for all the `scenarios`.
    program: Program
    start: Start
    scenarios: Sequence[Scenario]
    # The first day, each date on which any scenario changes anything, and the day after the last.
    breakpoints: Sequence[int]
    notices: list[ScenarioNotice] = field(default_factory=list)

    def __post_init__(self) -> None:
        # The program's inputs with no intervention, in a row for each parameter draw.
        self.slots = self.start.slots(self.program)
        self.written = as_declared(self.program.source)

    def run(self, scenario: Scenario) -> dict[str, Floats]:
        """Each of the model's outputs, with shape (draws, days)."""
        states = self.start.states(self.program, self.slots)
        campaign = Campaign(self.written, self.program.layout.compartments, states)
        pieces = []
        for start, stop in pairwise(self.breakpoints):
            self._move_people(states, scenario, start)
            for vaccination in scenario.vaccinate:
                if _in_force(vaccination, start):
                    campaign.give(vaccination, states)
            piece = self.program.solve_many(
                self._slots_on(scenario, start),
                stop - start,
                starts=states,
                first_day=start - self.start.origin,
                delayed=False,
            )
            states = piece.last_state
            pieces.append(piece)
        return joined_outputs(self.program, pieces)

    def _move_people(self, states: Floats, scenario: Scenario, day: int) -> None:
        """Apply the day's moves between compartments to `states`, in place."""
        compartments = self.program.layout.compartments
        for move in scenario.move:
            if day_of(move.on) != day:
                continue
            strata = chosen_strata(self.written, move.stratum)
            source, target = (
                [compartments.index(each.name(name)) for each in strata]
                for name in (move.source, move.target)
            )
            if move.people is None:
                moved = (move.share or 0) * states[:, source]
            else:
                # The strata give in proportion to what they hold.
                held = states[:, source].sum(axis=1, keepdims=True)
                moved = np.minimum(held, move.people) * (states[:, source] / np.where(held != 0, held, 1))
                if np.mean(held < move.people) > _MANY_DRAWS:
                    self.notices.append(
                        TooFewToMove(
                            scenario=scenario.name, date=move.on, compartment=move.source, people=move.people
                        )
                    )
            states[:, source] -= moved
            states[:, target] += moved

    def _slots_on(self, scenario: Scenario, day: int) -> Floats:
        """The inputs from `day` on. A parameter's latest setting holds, and every scaling multiplies it."""
        slots = self.slots.copy()
        for setting in sorted(scenario.set, key=lambda each: each.start):
            if _in_force(setting, day):
                for name in chosen_parameters(self.written, setting.parameter, setting.stratum):
                    self._set(slots, name, setting.to)
        scalings = [each for each in scenario.scale if _in_force(each, day)]
        if of_contacts := [each for each in scalings if not each.parameter]:
            for name, value in scaled_contacts(self.written, of_contacts).items():
                self._set(slots, name, value)
        for scaling in scalings:
            if scaling.parameter:
                for name in chosen_parameters(self.written, scaling.parameter, scaling.stratum):
                    self._scale(slots, name, scaling.by, scenario)
        for isolation in scenario.isolate:
            switch = switches(self.scenarios)[isolation]
            slots[:, self.program.slot[switch]] = _in_force(isolation, day)
        return slots

    def _set(self, slots: Floats, name: str, value: float) -> None:
        slot = self.program.slot
        if name in self.program.model.parameters:
            slots[:, slot[name]] = value
        else:
            # What the model computes has no slot of its own, and is used as factor * value + offset.
            slots[:, slot[factor_of(name)]] = 0.0
            slots[:, slot[offset_of(name)]] = value

    def _scale(self, slots: Floats, name: str, factor: float, scenario: Scenario) -> None:
        slot = self.program.slot
        parameters = self.program.model.parameters
        if name in parameters:
            wanted = slots[:, slot[name]] * factor
            slots[:, slot[name]] = np.clip(wanted, *parameters[name].limits)
            if np.mean(slots[:, slot[name]] != wanted) > _MANY_DRAWS:
                self.notices.append(ScalingClipped(scenario=scenario.name, parameter=name))
        else:
            slots[:, slot[factor_of(name)]] *= factor
            slots[:, slot[offset_of(name)]] *= factor


def _in_force(intervention: Intervention, day: int) -> bool:
    has_ended = intervention.until is not None and day > day_of(intervention.until)
    return day_of(intervention.start) <= day and not has_ended
