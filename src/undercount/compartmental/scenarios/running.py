"""Runs a model under one scenario, stopping to apply each intervention on its date.

Vaccine goes to people who have had no dose, whatever their compartment, so some is spent on the immune. It
is all-or-nothing: it protects a share of the susceptible wholly, and the others stay as they were.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.simulation import joined_outputs
from undercount.days import day_of
from undercount.engine.program import Program
from undercount.model.interventions import (
    chosen_parameters,
    chosen_strata,
    factor_of,
    offset_of,
    priority_groups,
    scaled_contacts,
    switches,
)
from undercount.model.model import Model, as_declared
from undercount.model.scenarios import Intervention, Scenario, Vaccination
from undercount.model.schema import POPULATION
from undercount.model.strata import WrittenModel

# A shortfall is reported if it affects more draws than an interval leaves out on one side.
_MANY_DRAWS = 0.05


@dataclass(frozen=True, kw_only=True)
class Start:
    model: Model
    # The dates of the model's day 0, of the run's first day, and of the first day that is worth showing.
    origin: int
    first_day: int
    first_shown: int
    # The population, and any of the model's parameters, each with a value for every draw.
    values: dict[str, Floats]
    # The compartments' sizes on the first day. None leaves them to the model.
    sizes: dict[str, float] | None = None

    @classmethod
    def unfitted(cls, model: Model, origin: int, population: float) -> "Start":
        """One draw: the model's values as they stand."""
        values = {POPULATION: np.array([population])}
        return cls(model=model, origin=origin, first_day=origin, first_shown=origin, values=values)

    @classmethod
    def of_fit(cls, fit: Fit) -> "Start":
        posterior, origin = fit.setup.posterior, fit.setup.origin
        values = named_values(posterior.program, posterior.slots(fit.draws))
        return cls(model=fit.setup.model, origin=origin, first_day=origin, first_shown=origin, values=values)

    def slots(self, program: Program) -> Floats:
        """The inputs of a program whose model extends this one, in a row for each draw."""
        slots = np.tile(program.slots(0.0), (self.values[POPULATION].size, 1))
        for name, values in self.values.items():
            slots[:, program.slot[name]] = values
        return slots

    def states(self, program: Program, slots: Floats) -> Floats:
        """The compartments' sizes on the first day, in a row for each draw."""
        if self.sizes is None:
            return program.solve_many(slots, 0).last_state
        return np.tile([self.sizes[name] for name in program.layout.compartments], (len(slots), 1))


@dataclass(frozen=True)
class ScalingClipped:
    """A scaled parameter stopped at one of its bounds."""

    scenario: str
    parameter: str


@dataclass(frozen=True, kw_only=True)
class TooFewToMove:
    """A compartment held fewer people than were to be moved out of it."""

    scenario: str
    date: datetime.date
    compartment: str
    people: float


ScenarioNotice: TypeAlias = ScalingClipped | TooFewToMove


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


def named_values(program: Program, slots: Floats) -> dict[str, Floats]:
    """Rows of a program's slots as `Start.values`."""
    return {name: slots[:, program.slot[name]] for name in (*program.model.parameters, POPULATION)}


class Campaign:
    """Keeps count of who has had a dose in one scenario. Arrays have shape (draws, strata)."""

    def __init__(self, model: WrittenModel, compartments: Sequence[str], states: Floats) -> None:
        self._model, self._strata = model, model.every_stratum()
        self._columns = {
            name: [compartments.index(each.name(name)) for each in self._strata]
            for name in model.compartments
        }
        shape = (len(states), len(self._strata))
        # The share of each stratum that has had a dose.
        self._covered = np.zeros(shape)
        # By compartment, the share of its people that has had none. Infection takes both kinds alike.
        self._without_dose = {name: np.ones(shape) for name in model.compartments}

    def give(self, vaccination: Vaccination, states: Floats) -> None:
        """Give one day's doses, and move those whom they protect in `states`."""
        people = np.sum([states[:, columns] for columns in self._columns.values()], axis=0)
        before, left = self._covered.copy(), np.full(len(states), vaccination.doses)
        for group in priority_groups(self._model, vaccination):
            members = [self._strata.index(each) for each in group]
            waiting = np.maximum(vaccination.coverage - self._covered[:, members], 0)
            wanted = (waiting * people[:, members]).sum(axis=1)
            given = np.minimum(left, wanted)
            self._covered[:, members] += waiting * _share(given, wanted)[:, None]
            left -= given

        source, without_dose = (
            self._columns[vaccination.susceptible],
            self._without_dose[vaccination.susceptible],
        )
        # As shares of the susceptible.
        reached = without_dose * _share(self._covered - before, 1 - before)
        protected = vaccination.efficacy * reached
        without_dose[:] = _share(without_dose - reached, 1 - protected)
        moved = protected * states[:, source]
        states[:, source] -= moved
        states[:, self._columns[vaccination.protected]] += moved


def _share(part: Floats, whole: Floats) -> Floats:
    """Between 0 and 1 in spite of rounding, and 0 of nothing."""
    return np.clip(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 0, 1)
