"""Model selection among nested fits: each has one more change point, and AIC and BIC choose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.settings import FitSettings
from undercount.compartmental.fit.setup import Setup, set_up
from undercount.data.counts import Counts
from undercount.inference.curvature import Dense
from undercount.inference.optimisation import find_modes
from undercount.inference.scoring import Mode
from undercount.model.model import declaration
from undercount.model.periods import MOST_CHANGES, change_times
from undercount.tasks import ParallelMap, random_stream, serial_map

# Lin et al. (2020) take a difference of over 10 in both criteria to rule a model out.
DECISIVE = 10.0
_DAYS_BETWEEN_GUESSES = 10
_MOST_GUESSES = 24
_SHORTEST_PERIOD = 7


@dataclass(frozen=True)
class Optimum:
    """The best fit of a model that has a given number of change points."""

    setup: Setup
    # The posterior mode that each start reached, highest first.
    modes: list[Mode[Dense]]
    # The fitted parameters, in the order of the posterior's names.
    values: Floats
    log_likelihood: float

    @classmethod
    def from_modes(cls, setup: Setup, modes: list[Mode[Dense]]) -> "Optimum":
        values = setup.posterior.values(modes[0].point)
        log_likelihood = setup.posterior.log_likelihood(values)
        return cls(setup=setup, modes=modes, values=values, log_likelihood=log_likelihood)

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter, fitted or held."""
        program = self.setup.posterior.program
        slots = self.setup.posterior.slots(self.values)
        return {name: float(slots[program.slot[name]]) for name in program.model.parameters}

    @property
    def change_dates(self) -> dict[str, float]:
        """The day number on which each later period starts, by the name of its parameter."""
        return {name: self.setup.origin + self.parameters[name] for name in change_times(self.setup.model)}

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 k - 2 ln L, for k fitted parameters."""
        return 2 * self.values.size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k ln n - 2 ln L, for n observations."""
        observations = self.setup.posterior.problem.data.value.size
        return float(self.values.size * np.log(observations) - 2 * self.log_likelihood)

    def is_preferred_to(self, smaller: "Optimum") -> bool:
        """Whether both criteria decisively favour this fit over one that is nested in it."""
        return min(smaller.aic - self.aic, smaller.bic - self.bic) > DECISIVE


def optimise(
    setup: Setup, starts: int, seed: int, guesses: Sequence[Floats], parallel_map: ParallelMap = serial_map
) -> Optimum:
    """Maximise the posterior from `starts` random starts, and from each guess of the fitted values."""
    posterior = setup.posterior
    points = [posterior.point(guess) for guess in guesses]
    modes = find_modes(posterior, starts, random_stream(seed, setup.changes), points, parallel_map)
    return Optimum.from_modes(setup, modes)


def add_change_point(
    counts: Counts, settings: FitSettings, smaller: Optimum, seed: int, parallel_map: ParallelMap = serial_map
) -> Optimum:
    """The fit with a further period, started from the smaller fit with one of its periods split in two."""
    setup = set_up(counts, settings, smaller.setup.changes + 1)
    guesses = [_split_period(setup, smaller.parameters, day) for day in _candidate_days(setup)]
    larger = optimise(setup, settings.starts, seed, guesses, parallel_map)
    if larger.log_likelihood >= smaller.log_likelihood:
        return larger
    # A prior on the new values can cost more than the period gains. The smaller fit is then the better one.
    return replace(larger, values=guesses[-1], log_likelihood=smaller.log_likelihood)


def _candidate_days(setup: Setup) -> list[float]:
    """Model days to try a change on: evenly spaced from the first count above zero, and one near the end."""
    first_date = min(int(series.start[np.argmax(series.count > 0)]) for series in setup.series.values())
    first = first_date - setup.origin
    last = setup.posterior.days - 1
    count = min(_MOST_GUESSES, 1 + (last - first) // _DAYS_BETWEEN_GUESSES)
    interior = np.linspace(first, last, count + 2)[1:-1]
    return [*interior, last - _SHORTEST_PERIOD]


def _split_period(setup: Setup, known: dict[str, float], day: float) -> Floats:
    """Values for the same epidemic as `known` gives, with one more change point that changes nothing."""
    declared = declaration(setup.model)
    names = change_times(setup.model)
    known_days = [known[name] for name in names[:-1]]
    must_follow = declared.parameters[names[0]].after
    if must_follow:
        day = max(day, known[must_follow] + 1e-3)
    period = int(np.searchsorted(known_days, day))
    values = known | dict(zip(names, sorted([*known_days, day]), strict=True))
    varying = declared.changes.vary if declared.changes else {}
    for name, stem in varying.items():
        levels = [known.get(f"{stem}{number}", known.get(name, 0.0)) for number in range(len(names))]
        levels.insert(period, levels[period])
        values |= {f"{stem}{number}": level for number, level in enumerate(levels)}
    return np.array([values[name] for name in setup.posterior.names])


def select_changes(
    counts: Counts, settings: FitSettings, seed: int, parallel_map: ParallelMap = serial_map
) -> tuple[Optimum, list[Optimum]]:
    """Add change points one by one, up to the number asked for or, without one, while AIC and BIC agree.

    Returns:
        The fit that was selected, and all the nested fits from smallest to largest.
    """
    is_automatic = settings.changes is None
    most_changes = MOST_CHANGES if settings.changes is None else settings.changes
    selected = optimise(set_up(counts, settings), settings.starts, seed, [], parallel_map)
    nested_fits = [selected]
    while selected.setup.changes < most_changes:
        periods = selected.setup.changes + 2
        if is_automatic and counts.days < _SHORTEST_PERIOD * periods:
            break
        larger = add_change_point(counts, settings, selected, seed, parallel_map)
        nested_fits.append(larger)
        if is_automatic and not larger.is_preferred_to(selected):
            break
        selected = larger
    return selected, nested_fits
