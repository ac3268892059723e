"""What must be measured: twin experiments, and a search among sets of series by their information."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.assimilation.identifiability import FisherInformation
from undercount.compartmental.assimilation.reconstruction import (
    DETERMINED,
    Reconstruction,
    reconstruct,
    relative_to,
)
from undercount.compartmental.assimilation.setup import (
    AnnealingSettings,
    action_for,
    noise_floor,
    varying_bounds,
)
from undercount.compartmental.simulation import run_model
from undercount.inference.action import Action, Measured
from undercount.inference.estimates import Z_90
from undercount.model.model import Model, declaration
from undercount.tasks import ParallelMap, random_stream

# Every set of a size is tried while there are no more than this many. Beyond, the best set so far is
# extended, as in forward selection.
_MOST_SETS = 150


def is_identifiable(half_width: float) -> bool:
    """The criterion behind every verdict, given a relative half-width from `Study.half_widths`."""
    return half_width <= DETERMINED


@dataclass(frozen=True, kw_only=True)
class Recovery:
    """How well a twin experiment recovered one unknown."""

    unknown: str
    # Means over the days, for what varies.
    truth: float
    estimate: float
    # Between the random starts.
    variance: float
    # Both as shares of the truth: the mean absolute error, and half the width of the 90% interval that the
    # information matrix gives.
    error: float
    half_width: float

    @property
    def identifiable(self) -> bool:
        return is_identifiable(self.half_width)

    @property
    def missed(self) -> bool:
        """Whether annealing ended far from a truth that the measurements determine."""
        return self.identifiable and self.error > DETERMINED


class RankedSet(NamedTuple):
    """Series to measure together, and the largest relative half-width that they leave to any target."""

    series: tuple[str, ...]
    half_width: float


@dataclass(frozen=True)
class Twin:
    """A model's deterministic run, which stands in for the truth."""

    model: Model
    days: int
    # Every compartment, output and time-varying unknown, for a day more than is measured.
    truth: dict[str, Floats]

    @classmethod
    def of(cls, model: Model, population: float, days: int, settings: AnnealingSettings) -> "Twin":
        """Run the model at its own values, with each time-varying unknown recorded as an output."""
        recorded = {f"true_{name}": name for name in varying_bounds(model, settings)}
        run = run_model(model.extend(outputs=recorded), "ode", population, days)
        truth = {recorded.get(name, name): rows[0] for name, rows in (run.compartments | run.outputs).items()}
        return cls(model=model, days=days, truth=truth)

    def noise_sd(self, name: str, noise: float) -> float:
        """The standard deviation of a series' noise: the share `noise` of its mean."""
        return noise * float(np.abs(self.truth[name][: self.days]).mean())

    def measure(self, names: Sequence[str], noise: float, seed: int) -> dict[str, Measured]:
        """Daily measurements of these series.

        As in Armstrong et al. (2020), the noise is normal, with a standard deviation of `noise` times the
        series' mean. Annealing needs finite weights, so `sds` has a floor that the values do not.
        """
        days = np.arange(self.days)
        measured = {}
        for name in names:
            exact = self.truth[name][: self.days]
            sd = self.noise_sd(name, noise)
            # A series has the same noise in every set that it is part of.
            rng = random_stream(seed, 2, list(self.truth).index(name))
            measured[name] = Measured(
                output=name,
                first=days,
                last=days,
                values=exact + sd * rng.standard_normal(self.days),
                sds=np.full(self.days, max(sd, noise_floor(exact))),
            )
        return measured

    def point(self, action: Action) -> Floats:
        """The truth as the action's vector of unknowns: the path day by day, and then the constants."""
        layout = action.program.layout
        compartments = [self.truth[name] for name in layout.compartments]
        totals = [np.append(0, np.cumsum(self.truth[name])) for name, _ in layout.flow_outputs]
        varying = [self.truth[name] for name in action.varying]
        path = np.column_stack([column[: action.days] for column in (*compartments, *totals, *varying)])
        parameters = declaration(self.model).parameters
        return np.append(path, [parameters[name].value for name in action.constants])


@dataclass(frozen=True)
class Study:
    """Simulated measurements of one length and one level of noise (Armstrong et al. 2020).

    In its methods, `targets` are the unknowns to determine, `candidates` are the series that could be
    measured, and `measured` are those that are.
    """

    twin: Twin
    population: float
    # The standard deviation as a share of a series' mean.
    noise: float
    settings: AnnealingSettings
    seed: int
    # Every series that is a candidate or is measured.
    series: tuple[str, ...]

    def action(self, measured: Sequence[str]) -> Action:
        """The cost to anneal, given simulated measurements of these series."""
        measurements = self.twin.measure(measured, self.noise, self.seed)
        return action_for(self.twin.model, self.population, measurements, self.settings)

    @cached_property
    def full_action(self) -> Action:
        """The action with every series measured."""
        return self.action(self.series)

    @cached_property
    def information(self) -> FisherInformation:
        """At the truth, and at exactly the study's noise."""
        noise_sds = {name: self.twin.noise_sd(name, self.noise) for name in self.series}
        return FisherInformation.at(self.full_action, self.twin.point(self.full_action), noise_sds)

    def truth(self, name: str) -> Floats:
        """An unknown's value on each measured day, or a constant's one value."""
        if name in self.full_action.constants:
            return np.array([declaration(self.twin.model).parameters[name].value])
        return self.twin.truth[name][: self.twin.days]

    def half_widths(
        self, measured: Sequence[str], unknowns: Sequence[str], *, smooth: bool = True
    ) -> dict[str, float]:
        """Half the width of each unknown's 90% interval as a share of its truth, both averaged over days."""
        information = self.information if smooth else self.information.without_smoothness()
        found = {}
        for name, sds in information.standard_errors(measured, unknowns).items():
            size = np.abs(self.truth(name))
            daily = Z_90 * sds[: self.twin.days]
            if name in self.full_action.varying:
                # One day that nothing measured depends on, such as the last, must not outweigh the rest.
                daily = np.minimum(daily, max(np.ptp(self.full_action.varying[name]), size.max()))
            found[name] = relative_to(self.full_action, name, daily, size)
        return found

    def resting_on_smoothness(self, measured: Sequence[str], targets: Sequence[str]) -> list[str]:
        """The targets that are identifiable only if the time-varying parameters are smooth."""
        smooth = self.half_widths(measured, targets)
        rough = self.half_widths(measured, targets, smooth=False)
        return [
            name for name in targets if is_identifiable(smooth[name]) and not is_identifiable(rough[name])
        ]

    def experiment(
        self, measured: Sequence[str], targets: Sequence[str], parallel_map: ParallelMap
    ) -> tuple[Reconstruction, list[Recovery]]:
        """Anneal the simulated measurements, and compare each unknown and target with its truth."""
        action = self.action(measured)
        reconstruction = reconstruct(action, self.settings.starts, self.seed, parallel_map)
        unknowns = list(dict.fromkeys([*reconstruction.unknowns, *targets]))
        recoveries = []
        for name, half_width in self.half_widths(measured, unknowns).items():
            truth = self.truth(name)
            # A target that none of the measured series depends on is not estimated at all.
            missing = np.full(truth.shape, np.nan)
            estimate = reconstruction.estimates.get(name, missing)[: self.twin.days]
            recoveries.append(
                Recovery(
                    unknown=name,
                    truth=float(truth.mean()),
                    estimate=float(estimate.mean()),
                    variance=float(reconstruction.variances.get(name, missing)[: self.twin.days].mean()),
                    error=relative_to(action, name, estimate - truth, np.abs(truth)),
                    half_width=half_width,
                )
            )
        return reconstruction, recoveries

    def additions(
        self, targets: Sequence[str], candidates: Sequence[str], measured: Sequence[str]
    ) -> list[RankedSet]:
        """The measured series with each other candidate added last, best first."""
        return self._ranked(targets, [(*measured, other) for other in candidates if other not in measured])

    def smallest_sets(self, targets: Sequence[str], candidates: Sequence[str]) -> list[RankedSet]:
        """The smallest sets that identify every target, best first. Empty if even all fall short."""
        (all_candidates,) = self._ranked(targets, [tuple(candidates)])
        if not is_identifiable(all_candidates.half_width):
            return []
        best: tuple[str, ...] = ()
        for size in range(1, len(candidates) + 1):
            if comb(len(candidates), size) <= _MOST_SETS:
                tried = self._ranked(targets, list(combinations(candidates, size)))
            else:
                tried = self.additions(targets, candidates, best)
            sufficient = [each for each in tried if is_identifiable(each.half_width)]
            if sufficient:
                return sufficient
            best = tried[0].series
        return []

    def _ranked(self, targets: Sequence[str], sets: list[tuple[str, ...]]) -> list[RankedSet]:
        ranked = [RankedSet(series, max(self.half_widths(series, targets).values())) for series in sets]
        return sorted(ranked, key=lambda each: each.half_width)
