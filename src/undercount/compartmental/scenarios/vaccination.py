"""Vaccinates at a daily rate, in an order of priority.

Doses go to people who have had none, whatever their compartment, so some are spent on the immune. The vaccine
is all-or-nothing: it protects a share of the susceptible wholly, and the others stay as they were.
"""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats
from undercount.model.scenarios import Vaccination
from undercount.model.strata import WrittenModel
from undercount.model.stratum_choices import priority_groups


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
