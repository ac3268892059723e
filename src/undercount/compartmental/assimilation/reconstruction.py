"""Anneals from several starts, and says how far the answer can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from undercount.arrays import Floats
from undercount.inference.action import Action
from undercount.inference.annealing import Annealer, Path
from undercount.inference.estimates import Z_90
from undercount.model.schema import POPULATION
from undercount.tasks import ParallelMap, random_stream

# An unknown is determined if its 90% interval's half-width is no more than this share of its size.
DETERMINED = 0.25
_DRAWS = 200
# Over the last four steps the model's weight rises sixteenfold. On a plateau the cost rises by under a tenth.
_PLATEAU_STEPS = 4
_PLATEAU_RISE = 0.1
# Starts agree if their costs and constants are within this share of the best start's.
_AGREEMENT = 0.05
# Root mean square errors as multiples of the noise: one that earns a warning, and one that fails the fit.
_LARGE_MISFIT = 3.0
_FAILED_MISFIT = 10.0


def quantities(action: Action, point: Floats) -> dict[str, Floats]:
    """Everything that a path holds, by name. A constant has one value, and the rest one for each day."""
    layout = action.program.layout
    path, constants = action.split(point)
    # A path's columns are the compartments, the running totals of flows, and the time-varying parameters.
    compartments, totals, varying = np.split(path, [len(layout.compartments), action.width], axis=1)
    flows = np.diff(totals, axis=0)
    sizes = action.along(point)[1][:, 0]
    return {
        **dict(zip(action.constants, constants[:, None], strict=True)),
        **dict(zip(action.varying, varying.T, strict=True)),
        **dict(zip(layout.compartments, compartments.T, strict=True)),
        **dict(zip(layout.outputs, [*flows.T, *sizes.T], strict=True)),
    }


def standard_errors(action: Action, point: Floats) -> dict[str, Floats]:
    """The standard deviation of each of `quantities`, in the Laplace approximation about a path.

    This is the delta method by simulation, from draws with the information matrix as their precision.
    """
    normals = random_stream(0).standard_normal((point.size, _DRAWS))
    deviations = Annealer(action).information(point).unwhiten(normals)
    centre = quantities(action, point)
    # Deviations are shrunk a millionfold, so that outputs respond linearly and no bound is crossed.
    moved = [quantities(action, point + 1e-6 * deviation) for deviation in deviations.T]
    return {
        name: 1e6 * np.sqrt(np.mean([(each[name] - values) ** 2 for each in moved], axis=0))
        for name, values in centre.items()
    }


def relative_to(action: Action, name: str, gaps: Floats, values: Floats) -> float:
    """The mean absolute gap as a share of a quantity's mean value.

    On each day a compartment counts as at least one person, and anything else as at least zero. The mean
    counts as at least a millionth.
    """
    least = 1.0 if name in action.program.layout.compartments else 0.0
    size = np.maximum(values, least).mean()
    return float(np.abs(gaps).mean() / max(size, 1e-6))


@dataclass(frozen=True)
class NoPlateau:
    """The cost was still rising at the last annealing steps."""


@dataclass(frozen=True, kw_only=True)
class StartsDisagree:
    agreeing: int
    starts: int


@dataclass(frozen=True)
class EndedAtBound:
    parameters: Sequence[str]


@dataclass(frozen=True)
class LargeMisfit:
    # The errors of the worst fitted series as a multiple of its noise.
    misfit: float


ReconstructionNotice: TypeAlias = NoPlateau | StartsDisagree | EndedAtBound | LargeMisfit


@dataclass(frozen=True)
class Reconstruction:
    """The annealed paths, and the estimates from the best of them."""

    action: Action
    # One for each start, lowest cost first.
    paths: list[Path]

    @property
    def best(self) -> Path:
        return self.paths[0]

    @cached_property
    def estimates(self) -> dict[str, Floats]:
        return quantities(self.action, self.best.point)

    @cached_property
    def misfit(self) -> float:
        """The root mean square of the measurements' errors, as a multiple of their noise."""
        chi_squared = 2 * self.best.costs[-1, 0]
        measurements = sum(series.values.size for series in self.action.measured)
        return float(np.sqrt(chi_squared / measurements))

    @cached_property
    def misfits(self) -> dict[str, float]:
        """The same for each measured output alone, since a mean over all can hide one that is missed."""
        terms = self.action.terms(self.best.point, 1, derivatives=False)
        errors = [rows.residuals for kind, rows in terms if kind == "measurement"]
        return {
            series.output: float(np.sqrt(np.mean(each**2)))
            for series, each in zip(self.action.measured, errors, strict=True)
        }

    @property
    def misses_data(self) -> bool:
        """Whether some series is so far from the path that no estimate can be trusted."""
        return max(self.misfits.values()) > _FAILED_MISFIT

    @cached_property
    def estimates_by_step(self) -> dict[int, dict[str, Floats]]:
        """The best start's estimates after several annealing steps."""
        return {step: quantities(self.action, point) for step, point in self.best.points_by_step.items()}

    @cached_property
    def variances(self) -> dict[str, Floats]:
        """The variance between the starts, as Armstrong et al. (2020) report. It is NaN for one start."""
        if len(self.paths) == 1:
            return {name: np.full(values.shape, np.nan) for name, values in self.estimates.items()}
        ends = [quantities(self.action, path.point) for path in self.paths]
        return {name: np.var([end[name] for end in ends], axis=0, ddof=1) for name in self.estimates}

    @cached_property
    def sds(self) -> dict[str, Floats]:
        """Standard errors, widened by any misfit and by the spread between starts that fit as well."""
        inflation = max(1.0, self.misfit)
        as_good = [path for path in self.paths if path.cost - self.best.cost < 2 * inflation**2]
        alternatives = [quantities(self.action, path.point) for path in as_good]
        return {
            name: np.hypot(inflation * sd, np.std([each[name] for each in alternatives], axis=0))
            for name, sd in standard_errors(self.action, self.best.point).items()
        }

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """Each estimate and its normal 90% interval, cut to what is possible. Shapes are (3, values)."""
        z_scores = Z_90 * np.array([[0], [-1], [1]])
        return {
            name: np.clip(values + z_scores * self.sds[name], *self._limits(name))
            for name, values in self.estimates.items()
        }

    def _limits(self, name: str) -> tuple[float, float]:
        action = self.action
        parameters = action.varying | action.constants
        if name in parameters:
            return parameters[name]
        if name in action.program.layout.compartments:
            return 0.0, action.total or action.slots[action.program.slot[POPULATION]]
        # An output has no declared bounds. One that is hardly ever negative is taken not to be.
        values = self.estimates[name]
        is_non_negative = values.min() > -1e-3 * np.abs(values).max()
        return 0.0 if is_non_negative else -np.inf, np.inf

    @property
    def unknowns(self) -> list[str]:
        """The constants, the time-varying parameters, and the compartments that are not measured."""
        action = self.action
        measured = {series.output for series in action.measured}
        hidden = [name for name in action.program.layout.compartments if f"{name}_size" not in measured]
        return [*action.constants, *action.varying, *hidden]

    @property
    def largest_hidden(self) -> list[str]:
        """The three largest compartments that are not measured."""
        hidden = [name for name in self.unknowns if name in self.action.program.layout.compartments]
        return sorted(hidden, key=lambda name: -self.estimates[name].max())[:3]

    @property
    def unmeasured_outputs(self) -> list[str]:
        measured = {series.output for series in self.action.measured}
        return [name for name in self.action.program.layout.outputs if name not in measured]

    def is_determined(self, name: str) -> bool:
        """Whether the interval is narrow, for a reason other than a bound, in a fit that suits its data."""
        if self.misses_data or name in self.at_bound:
            return False
        return self.relative_half_width(name) <= DETERMINED

    @property
    def undetermined(self) -> list[str]:
        return [name for name in self.unknowns if not self.is_determined(name)]

    def relative_half_width(self, name: str) -> float:
        """Half the width of the 90% interval, as a share of the estimate."""
        return relative_to(self.action, name, Z_90 * self.sds[name], self.estimates[name])

    @property
    def has_plateau(self) -> bool:
        """Whether the cost levelled off, which shows that the path suits both the data and the model."""
        totals = self.best.costs.sum(axis=1)
        rise = totals[-1] - totals[-1 - _PLATEAU_STEPS]
        return bool(rise <= _PLATEAU_RISE * totals[-1] + 1)

    @property
    def converged(self) -> bool:
        return self.has_plateau and self.best.converged

    @property
    def agreeing(self) -> int:
        """How many starts end at about the best cost and the same constants."""
        _, best_constants = self.action.split(self.best.point)
        return sum(
            path.cost <= (1 + _AGREEMENT) * self.best.cost + 1
            and np.allclose(self.action.split(path.point)[1], best_constants, rtol=_AGREEMENT, atol=1e-6)
            for path in self.paths
        )

    @property
    def at_bound(self) -> list[str]:
        """The constants that ended at a bound, where a normal interval does not hold."""
        return [
            name
            for name, limits in self.action.constants.items()
            if np.isclose(self.estimates[name], limits, rtol=0.002, atol=1e-6).any()
        ]

    @property
    def is_degenerate(self) -> bool:
        """Whether the data were matched only with a constant at its bound, and most unknowns left open."""
        return bool(self.at_bound) and len(self.undetermined) > len(self.unknowns) / 2

    @property
    def notices(self) -> list[ReconstructionNotice]:
        notices: list[ReconstructionNotice] = []
        if not self.has_plateau:
            notices.append(NoPlateau())
        if self.agreeing < len(self.paths) / 2:
            notices.append(StartsDisagree(agreeing=self.agreeing, starts=len(self.paths)))
        if self.at_bound:
            notices.append(EndedAtBound(self.at_bound))
        worst_misfit = max(self.misfits.values())
        if worst_misfit > _LARGE_MISFIT and not self.misses_data:
            notices.append(LargeMisfit(worst_misfit))
        return notices


def reconstruct(action: Action, starts: int, seed: int, parallel_map: ParallelMap) -> Reconstruction:
    """Minimise the action by variational annealing (Ye et al. 2015), from several random paths."""
    paths = parallel_map(partial(Annealer(action).anneal, seed), range(starts))
    return Reconstruction(action, sorted(paths, key=lambda path: path.cost))
