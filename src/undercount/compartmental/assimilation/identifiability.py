"""Local identifiability: the Fisher information of measurements about a model that holds exactly.

Annealing lets a path break the model a little, and that allowance would pass for uncertainty here. So the
model's equations are constraints instead. They give the path's sensitivities to its free parameters: the
constants, the time-varying parameters, and the starting state if that is unknown.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu

from undercount.arrays import Floats, Ints
from undercount.errors import NumericalError
from undercount.inference.action import Action, Rows
from undercount.inference.annealing import Annealer

# A prior this many times wider than a parameter's range keeps the matrix invertible, and determines nothing.
_VAGUE = 100
# The work grows as the cube of the number of free parameters. Beyond this many daily values of time-varying
# ones, they are splines with a knot every few days.
_MOST_KNOTS = 1200
# The path starts within the collocation error of the solution, and Newton's method converges quadratically.
_NEWTON_STEPS = 4
# An exact measurement still has rounding error: this share of its size and of how far it could be moved.
_RANK_TOLERANCE = 1e-11


@dataclass(frozen=True)
class FisherInformation:
    """The information of each series, held as a square root W, of which the information is W'W.

    Forming W'W would square the condition number, and rounding would then hide what exact measurements
    leave undetermined.

    Attributes:
        sensitivities: (days, or 1 for a constant; free parameters) for each unknown, by name.
        series: (measurements, free parameters) for each series: its sensitivities divided by its noise.
        roughness: The rows of the penalty on the second differences of time-varying parameters.
        prior_sds: (free parameters). The standard deviations of a vague prior.
    """

    sensitivities: dict[str, Floats]
    series: dict[str, Floats]
    roughness: Floats
    prior_sds: Floats

    @classmethod
    def at(cls, action: Action, point: Floats, noise_sds: Mapping[str, float]) -> "FisherInformation":
        """Linearise about the true path `point`.

        `noise_sds` names the action's measured series in order, and replaces their weights.
        """
        spacing = max(1, math.ceil(action.days * len(action.varying) / _MOST_KNOTS))
        directions, ranges = _free_directions(action, spacing)
        point, by_free = _constrained(action, point, directions)
        measured = [rows for kind, rows in action.terms(point, 1, derivatives=True) if kind == "measurement"]
        series = {}
        for (name, sd), rows, each in zip(noise_sds.items(), measured, action.measured, strict=True):
            daily = _jacobian(action, [rows]) @ by_free * each.sds[:, None]
            rounding = _RANK_TOLERANCE * (np.abs(each.values) + np.linalg.norm(daily * ranges, axis=1))
            daily /= np.maximum(np.hypot(sd, rounding), np.finfo(float).tiny)[:, None]
            # Measurements between knots are pooled, or they would seem to outnumber the unknowns.
            firsts = np.arange(0, len(daily), spacing)
            series[name] = np.add.reduceat(daily, firsts) / np.sqrt(np.diff([*firsts, len(daily)]))[:, None]

        path = by_free[: action.days * action.stride].reshape(action.days, action.stride, -1)
        sensitivities = {name: path[:, at] for at, name in enumerate(action.program.layout.compartments)}
        sensitivities |= {name: path[:, at] for at, name in enumerate(action.varying, action.width)}
        for at, name in enumerate(action.constants, action.days * action.stride):
            sensitivities[name] = by_free[None, at]
        bends = np.diff(path[:, action.width :], 2, axis=0) * action.roughness_weights[:, None]
        return cls(sensitivities, series, bends.reshape(-1, ranges.size), _VAGUE * ranges)

    def standard_errors(self, measured: Sequence[str], unknowns: Iterable[str]) -> dict[str, Floats]:
        """Each unknown's standard error on each day, from the inverse information and the delta method."""
        # The order is fixed so that a set has the same result however it is written.
        blocks = [rows for name, rows in self.series.items() if name in measured]
        root = np.linalg.qr(np.vstack([*blocks, self.roughness, np.diag(1 / self.prior_sds)]), mode="r")
        return {
            name: np.linalg.norm(linalg.solve_triangular(root, self.sensitivities[name].T, trans="T"), axis=0)
            for name in unknowns
        }

    def without_smoothness(self) -> "FisherInformation":
        """The same, were the time-varying parameters free to take any value on any day."""
        return replace(self, roughness=self.roughness[:0])


def _free_directions(action: Action, spacing: int) -> tuple[sparse.csc_array, Floats]:
    """How each free parameter moves a point before the model responds (entries, free), and its range."""
    ranges = Annealer(action).ranges
    entries = sparse.eye_array(ranges.size, format="csc")
    path_size = action.days * action.stride
    blocks, free = [entries[:, path_size:]], list(range(path_size, ranges.size))

    days = np.arange(action.days)
    for column in range(action.width, action.stride):
        knots = np.linspace(0, days[-1], math.ceil(action.days / spacing))
        basis = CubicSpline(knots, np.eye(knots.size))(days)
        blocks.append(entries[:, column : path_size : action.stride] @ sparse.csc_array(basis))
        free += [column] * knots.size

    if not action.known_start:
        is_conserved = action.total is not None
        for column in range(action.compartments):
            if not is_conserved:
                blocks.append(entries[:, [column]])
                free.append(column)
            elif column != action.pool:
                blocks.append(entries[:, [column]] - entries[:, [action.pool]])
                free.append(column)
    return sparse.hstack(blocks, format="csc"), ranges[free]


def _constrained(action: Action, point: Floats, directions: sparse.csc_array) -> tuple[Floats, Floats]:
    """The nearby path with no defects, and its sensitivities (entries, free parameters).

    The sensitivities come from the implicit function theorem. Taken about a path with defects, however
    small, they would tell apart parameters that only ever act together.
    """
    # The sum of the compartments follows from the other equations.
    equations = replace(action, total=None)
    dependent = _dependent_entries(action)
    point = point.copy()
    for _ in range(_NEWTON_STEPS):
        groups = [rows for kind, rows in equations.terms(point, 1, derivatives=True) if kind == "model"]
        order = _equation_order(action, groups)
        jacobian = _jacobian(action, groups)[order]
        if not np.isfinite(jacobian.data).all():
            raise NumericalError(
                "the information matrix is not finite. Look for a division by zero in the model."
            )
        # Pivoting would mix unrelated equations, and leave rounding error where a sensitivity is exactly
        # zero. Without noise, that would pass for information.
        factor = splu(jacobian[:, dependent], permc_spec="NATURAL", diag_pivot_thresh=0)
        defects = np.concatenate([rows.residuals.ravel() for rows in groups])
        point[dependent] -= factor.solve(defects[order])
    sensitivities = directions.toarray()
    sensitivities[dependent] = -factor.solve((jacobian @ directions).toarray())
    return point, sensitivities


def _equation_order(action: Action, groups: Sequence[Rows]) -> Ints:
    """The order that puts each of the model's equations opposite the entry that it fixes."""
    fixed = []
    for index, rows in enumerate(groups):
        window = rows.by_path.shape[2] // action.stride
        # An equation fixes the last day of its window, except Hermite's, which fixes the middle one.
        is_hermite = action.rule == "hermite-simpson" and index == 1
        offset = 1 if is_hermite else window - 1
        fixed.append(np.repeat(rows.days + offset, rows.residuals.shape[1]))
    return np.argsort(np.concatenate(fixed), kind="stable")


def _dependent_entries(action: Action) -> Ints:
    """The entries of a point that the model's equations fix, once the free parameters are given."""
    is_dependent = np.zeros((action.days, action.stride), bool)
    is_dependent[:, : action.width] = True
    is_dependent[0, : action.compartments] = action.known_start
    return np.flatnonzero(is_dependent)


def _jacobian(action: Action, groups: Sequence[Rows]) -> sparse.csc_array:
    """The derivatives of residuals by the entries of a point, as one sparse matrix."""
    blocks = []
    for rows in groups:
        count = rows.residuals.size
        group, row, column = np.nonzero(rows.by_path)
        places = (group * rows.residuals.shape[1] + row, rows.days[group] * action.stride + column)
        shape = (count, action.days * action.stride)
        by_path = sparse.coo_array((rows.by_path[group, row, column], places), shape=shape)
        by_constants = sparse.coo_array(rows.by_constants.reshape(count, len(action.constants)))
        blocks.append(sparse.hstack([by_path, by_constants]))
    return sparse.vstack(blocks, format="csc")
