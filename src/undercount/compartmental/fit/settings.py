"""What a user chooses about a model and its fit, and the model that those choices give."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from undercount.choices import DeterministicEngine, Distribution
from undercount.compartmental.fit.options import EffortOptions, Method
from undercount.data.counts import AgeStructure, Counts
from undercount.days import day_of
from undercount.errors import InputError
from undercount.model.age_bands import AgeDistribution
from undercount.model.ages import with_ages
from undercount.model.model import Model, as_declared, counts_flows, declaration
from undercount.model.periods import changes_named, with_changes


def model_in(ages: AgeStructure, model: Model) -> Model:
    """The model with a region's age bands, people and contacts."""
    return with_ages(
        model, ages.bands, AgeDistribution(ages.people.age_from, ages.people.people), ages.contacts
    )


@dataclass(frozen=True)
class ModelChoice:
    """A model, and how to run it.

    The monitor's stored digest of its settings is taken from this class's repr. Renaming the class or a field
    would make every stored state look changed.
    """

    model: Model
    # Parameters to hold, and starting sizes. A date stands for its day on the model's clock.
    values: Mapping[str, float | datetime.date] = field(default_factory=dict)
    # The date of the model's day 0.
    start: int | None = None
    engine: DeterministicEngine | None = None
    step: float | None = None

    def in_region(self, counts: Counts) -> "ModelChoice":
        """With the region's age bands, people and contacts, if it is modelled by age."""
        if (ages := counts.ages) is None:
            return self
        return replace(self, model=model_in(ages, self.model))

    def at(self, origin: int | None, changes: int = 0) -> Model:
        """The model with the values set and at least `changes` later periods, when day 0 is `origin`."""
        values: dict[str, float] = {}
        for name, value in self.values.items():
            if not isinstance(value, datetime.date):
                values[name] = value
            elif origin is None:
                raise InputError(f"--set {name}={value}: the date of day 0 is not known. Add --start DATE.")
            else:
                values[name] = day_of(value) - origin
        # Later periods start out as the last one, so what exists already is set first.
        existing = {*as_declared(self.model).parameters, *declaration(self.model).parameters}
        early = {name: value for name, value in values.items() if name in existing}
        later = {name: value for name, value in values.items() if name not in early}
        count = max(changes, changes_named(self.model, later))
        return with_changes(self.model.with_values(early), count).with_values(later)

    def series(self) -> dict[str, bool]:
        """What a file's columns can be compared with, each with whether it is a size."""
        declared = declaration(self.model)
        outputs = {
            name: not counts_flows(declared, name) for name in declared.outputs if name != declared.roles.rt
        }
        return dict.fromkeys(declared.compartments, True) | outputs


@dataclass(frozen=True)
class FitSettings(EffortOptions):
    """How to fit a model."""

    choice: ModelChoice
    method: Method = "least-squares"
    # The number of change points. None chooses it by AIC and BIC.
    changes: int | None = 0
    # Observation distributions by series, in place of the model's own.
    distributions: Mapping[str, Distribution] = field(default_factory=dict)
