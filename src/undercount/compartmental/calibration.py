"""What analyses share when they fit a model to a region."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.model.schema import Declaration

# So large that nobody runs out of susceptibles.
UNLIMITED_POPULATION = 1e10


@dataclass(frozen=True)
class NoPopulation:
    """The region's population is unknown, so the model never runs short of susceptibles."""


def model_population(counts: Counts) -> float:
    """The region's population, or a practically unlimited one, of which `population_notices` tells."""
    return counts.population.total if counts.population else UNLIMITED_POPULATION


def population_notices(counts: Counts) -> list[NoPopulation]:
    """What a result that rests on `model_population` must report."""
    return [] if counts.population else [NoPopulation()]


def values_from_counts(model: Declaration, reported: Floats, first: int) -> dict[str, float]:
    """The parameters that a model defines as sums of reported counts, such as its starting sizes.

    Args:
        model: Each parameter's `reported_days` gives the first and last day to sum, counted from day 0.
        reported: Daily counts, with NaN where there is none.
        first: The index in `reported` of the model's day 0.
    """
    values = {}
    for name, parameter in model.parameters.items():
        if parameter.reported_days:
            first_day, last_day = parameter.reported_days
            start = max(0, first + first_day)
            stop = max(0, first + last_day + 1)
            values[name] = float(np.nansum(reported[start:stop]))
    return values
