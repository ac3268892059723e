"""The cost function of weak-constraint 4D-Var, which Ye et al. (2015) call the action.

It is half the sum of squares of three kinds of residual: the measurement errors, the model errors (the
defects of a collocation rule between days), and weak priors.

A point holds a row for each day (the state, running totals of measured flows, and the time-varying
parameters), and then the constants. A residual touches only nearby days and the constants, so the
Gauss-Newton matrix is a bordered band.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.choices import QuadratureRule
from undercount.engine.jit import compiled
from undercount.engine.linearise import linearise, linearise_start
from undercount.engine.program import Program
from undercount.inference.curvature import Bordered
from undercount.model.schema import POPULATION

Weights = tuple[Sequence[float], Sequence[float]]

# A defect is (the first weights) . states - (the second) . slopes, over consecutive days.
_TRAPEZOID: list[Weights] = [([-1, 1], [1 / 2, 1 / 2])]
_HERMITE_SIMPSON: list[Weights] = [
    ([-1, 0, 1], [1 / 3, 4 / 3, 1 / 3]),
    ([-1 / 2, 1, -1 / 2], [1 / 4, 0, -1 / 4]),
]
# Those take the days in pairs. Adams and Moulton's rule reaches an odd one at the end.
_LAST_DAY = ([0, -1, 1], [-1 / 12, 8 / 12, 5 / 12])
# The prior standard deviation of the second difference of a time-varying parameter, as a share of its range.
SECOND_DIFFERENCE_SD = 0.001
# A free start may hide about this many times as many people in a compartment as the first week shows.
HIDDEN_START = 100


class Measured(NamedTuple):
    """A size on the days `first`, or a flow over the days `first` to `last`."""

    output: str
    first: Ints
    last: Ints
    values: Floats
    sds: Floats


class Rows(NamedTuple):
    """Rows of a Jacobian with their residuals, in groups that each begin on one day.

    Attributes:
        days: (groups). The first day that each group depends on.
        residuals: (groups, rows).
        by_path: (groups, rows, columns). Derivatives by the path's entries from that day on.
        by_constants: (groups, rows, constants).
    """

    days: Ints
    residuals: Floats
    by_path: Floats
    by_constants: Floats


class Normal(NamedTuple):
    """The normal equations of Gauss-Newton, for residuals r with Jacobian J.

    Attributes:
        gradient: J'r, for the path and then the constants.
        band: The block of J'J within the path. Each row starts on the diagonal.
        border: The block between the path (rows) and the constants.
        corner: The block within the constants.
    """

    gradient: Floats
    band: Floats
    border: Floats
    corner: Floats

    def factor(self, diagonal: Floats, damping: float = 0.0) -> Bordered:
        """The Cholesky factor of J'J, with its diagonal raised by the share `damping` and by `diagonal`."""
        band, size = self.band.copy(), len(self.band)
        band[:, 0] += damping * band[:, 0] + diagonal[:size]
        corner = self.corner + np.diag(damping * np.diag(self.corner) + diagonal[size:])
        return Bordered(band.T, self.border, corner)


@dataclass(frozen=True)
class Action:
    """The cost of a path, given a model and measurements, with its Gauss-Newton equations."""

    program: Program
    slots: Floats
    days: int
    measured: Sequence[Measured]
    # The bounds of the unknown parameters, by name.
    varying: dict[str, tuple[float, float]]
    constants: dict[str, tuple[float, float]]
    rule: QuadratureRule
    # 1 is the usual weight on the second differences of the time-varying parameters, and 0 is none.
    smoothness: float
    # What the compartments must sum to, if anything.
    total: float | None
    # Whether the path starts from the model's initial state, as against anywhere.
    known_start: bool

    @cached_property
    def width(self) -> int:
        """The entries of a day's state: the compartments, and a running total for each flow output."""
        return self.program.layout.width

    @cached_property
    def compartments(self) -> int:
        return len(self.program.layout.compartments)

    @cached_property
    def stride(self) -> int:
        """The entries of a point for each day: the state, and the time-varying parameters."""
        return self.width + len(self.varying)

    @cached_property
    def _unknown_slots(self) -> Ints:
        return np.array(
            [self.program.slot[name] for name in (*self.varying, *self.constants)], dtype=np.int64
        )

    @cached_property
    def pool(self) -> int:
        """The compartment that holds most people at the start."""
        return int(np.argmax(self.program.solve(self.slots, 0).last_state))

    def typical_size(self, observations: int | None = None) -> float:
        """Of a compartment, from all measurements or the first few. A flow fills one for about ten days."""
        flows = dict(self.program.layout.flow_outputs)
        daily = [
            (s.values / (s.last + 1 - s.first) * (10 if s.output in flows else 1))[:observations]
            for s in self.measured
        ]
        # The susceptible dwarf the epidemic. Were they to set its scale, measuring them would lose precision.
        epidemic = [each for each in daily if each[0] < self.slots[self.program.slot[POPULATION]] / 2]
        return max(10.0, *(float(np.abs(values).max()) for values in epidemic or daily))

    @cached_property
    def _first_size(self) -> float:
        return self.typical_size(7)

    @cached_property
    def roughness_weights(self) -> Floats:
        """One over the prior standard deviation of each time-varying parameter's second differences."""
        ranges = np.array([upper - lower for lower, upper in self.varying.values()])
        return np.asarray(np.sqrt(self.smoothness) / (SECOND_DIFFERENCE_SD * ranges))

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        """Views of a point's path (days, stride) and of its constants."""
        path_size = self.days * self.stride
        return point[:path_size].reshape(self.days, self.stride), point[path_size:]

    def along(self, point: Floats, *, derivatives: bool = False) -> tuple[Floats, Floats]:
        """The state's time derivatives and the size outputs on each day, as `linearise` gives them."""
        path, constants = self.split(point)
        whole = np.hstack([path, np.broadcast_to(constants, (self.days, constants.size))])
        rows = 1 + whole.shape[1] if derivatives else 1
        slopes = np.empty((self.days, rows, self.width))
        sizes = np.empty((self.days, rows, len(self.program.layout.size_outputs)))
        linearise(
            self.program.kernel(1, derivatives=True), self.slots, self._unknown_slots, whole, slopes, sizes
        )
        return slopes, sizes

    def terms(self, point: Floats, precision: float, derivatives: bool) -> Iterator[tuple[str, Rows]]:
        """All residuals, each group with its kind: "measurement", "model" or "prior".

        `precision` is one over the standard deviation of the model error, in people a day.
        """
        path, _ = self.split(point)
        slopes, sizes = self.along(point, derivatives=derivatives)
        for series in self.measured:
            yield "measurement", self._measurement_residuals(series, path, sizes)

        rules = _TRAPEZOID if self.rule == "trapezoid" else _HERMITE_SIMPSON
        first_days = np.arange(0, self.days - len(rules), len(rules))
        for weights in rules:
            yield "model", self._model_residuals(first_days, weights, path, slopes, precision)
        if len(rules) == 2 and self.days % 2 == 0:
            last_pair = np.array([self.days - 3])
            yield "model", self._model_residuals(last_pair, _LAST_DAY, path, slopes, precision)

        count, identity = self.compartments, np.eye(self.stride)
        if self.total is not None:
            summation = identity[None, :count].sum(axis=1)
            yield "model", self._linear_residuals(path, precision * summation, precision * self.total)
        if self.known_start:
            yield "model", self._start_residuals(point, precision)
        else:
            # Otherwise people whom no measurement sees could be parked anywhere, such as among the dead.
            others = np.delete(identity[:count], self.pool, axis=0)
            yield "prior", self._linear_residuals(path[:1], others / (HIDDEN_START * self._first_size), 0.0)
        # Only differences of the running totals are measured.
        yield "model", self._linear_residuals(path[:1], precision * identity[count : self.width], 0.0)
        if self.smoothness and self.varying:
            second_differences = np.kron([1, -2, 1], self.roughness_weights[:, None] * identity[self.width :])
            yield "prior", self._linear_residuals(path, second_differences.astype(np.float64), 0.0)

    def _linear_residuals(self, path: Floats, matrix: Floats, target: float) -> Rows:
        """`matrix` times every run of consecutive days, less `target`."""
        runs = np.lib.stride_tricks.sliding_window_view(path.ravel(), matrix.shape[1])[:: self.stride]
        by_constants = np.zeros((len(runs), len(matrix), len(self.constants)))
        return Rows(
            np.arange(len(runs)), runs @ matrix.T - target, np.tile(matrix, (len(runs), 1, 1)), by_constants
        )

    def _measurement_residuals(self, series: Measured, path: Floats, sizes: Floats) -> Rows:
        """(predicted - measured) / sd. A flow is predicted by the rise in its running total."""
        flows = len(self.program.layout.flow_outputs)
        index = self.program.layout.outputs.index(series.output)
        if index >= flows:
            scaled = sizes[series.first, None, :, index - flows] / series.sds[:, None, None]
            residuals = scaled[:, :, 0] - (series.values / series.sds)[:, None]
            by_path, by_constants = scaled[:, :, 1 : 1 + self.stride], scaled[:, :, 1 + self.stride :]
            return Rows(series.first, residuals, by_path.copy(), by_constants.copy())
        column, lengths = self.compartments + index, series.last + 1 - series.first
        residuals = (path[series.last + 1, column] - path[series.first, column] - series.values) / series.sds
        by_path = np.zeros((lengths.size, 1, (lengths.max() + 1) * self.stride))
        by_path[:, 0, column] = -1 / series.sds
        by_path[np.arange(lengths.size), 0, lengths * self.stride + column] = 1 / series.sds
        by_constants = np.zeros((lengths.size, 1, len(self.constants)))
        return Rows(series.first, residuals[:, None].copy(), by_path, by_constants)

    def _model_residuals(
        self, days: Ints, weights: Weights, path: Floats, slopes: Floats, precision: float
    ) -> Rows:
        """The defects of one collocation rule, over the windows that begin on `days`."""
        of_states, of_slopes = (precision * np.array(row) for row in weights)
        window = days[:, None] + np.arange(of_states.size)
        residuals = of_states @ path[window, : self.width] - of_slopes @ slopes[window, 0]
        if slopes.shape[1] == 1:
            # No derivatives were asked for, so the last two fields are never read.
            return Rows(days, residuals, slopes, slopes)
        jacobians, states = slopes[:, 1:].transpose(0, 2, 1), np.arange(self.width)
        by_path = np.empty((days.size, self.width, of_states.size, self.stride))
        by_constants = np.zeros((days.size, self.width, len(self.constants)))
        for offset in range(of_states.size):
            there = jacobians[days + offset]
            np.multiply(there[..., : self.stride], -of_slopes[offset], out=by_path[:, :, offset])
            by_path[:, states, offset, states] += of_states[offset]
            by_constants -= of_slopes[offset] * there[..., self.stride :]
        return Rows(days, residuals, by_path.reshape(days.size, self.width, -1), by_constants)

    def _start_residuals(self, point: Floats, precision: float) -> Rows:
        """How far the first day's compartments are from the model's initial state."""
        path, constants = self.split(point)
        count = self.compartments
        free = self._unknown_slots[len(self.varying) :]
        start = precision * linearise_start(
            self.program.kernel(1, derivatives=True), self.slots, free, constants
        )
        by_path = precision * np.eye(count, self.stride)
        return Rows(
            np.zeros(1, np.int64),
            precision * path[:1, :count] - start[:1],
            by_path[None],
            -start[None, 1:].transpose(0, 2, 1).copy(),
        )

    def costs(self, point: Floats, precision: float) -> dict[str, float]:
        """Half the sum of squares of the "measurement", "model" and "prior" residuals."""
        found = dict.fromkeys(("measurement", "model", "prior"), 0.0)
        for kind, rows in self.terms(point, precision, derivatives=False):
            found[kind] += float(np.vdot(rows.residuals, rows.residuals)) / 2
        return found

    def normal(self, point: Floats, precision: float) -> Normal:
        """The Gauss-Newton normal equations at a point."""
        groups = [rows for _, rows in self.terms(point, precision, derivatives=True)]
        size, constants = self.days * self.stride, len(self.constants)
        bandwidth = max(rows.by_path.shape[2] for rows in groups)
        normal = Normal(
            np.zeros(point.size),
            np.zeros((size, bandwidth)),
            np.zeros((size, constants)),
            np.zeros((constants, constants)),
        )
        for rows in groups:
            accumulate(Rows._make(map(np.ascontiguousarray, rows)), self.stride, normal)
        return normal


@compiled
def accumulate(rows: Rows, stride: int, normal: Normal) -> None:
    """Add `rows` to the normal equations. `stride` is the number of the path's entries in a day.

    Most derivatives are zero, so only the others are paired.
    """
    gradient, band, border, corner = normal
    positions, nonzeros = np.empty(rows.by_path.shape[2], np.int64), np.empty(rows.by_path.shape[2])
    for group in range(rows.days.size):
        for row in range(rows.residuals.shape[1]):
            count, residual, by_constants = 0, rows.residuals[group, row], rows.by_constants[group, row]
            for column in range(positions.size):
                if rows.by_path[group, row, column] != 0.0:
                    positions[count] = rows.days[group] * stride + column
                    nonzeros[count] = rows.by_path[group, row, column]
                    count += 1
            for one in range(count):
                gradient[positions[one]] += nonzeros[one] * residual
                for other in range(one, count):
                    band[positions[one], positions[other] - positions[one]] += nonzeros[one] * nonzeros[other]
                for constant in range(by_constants.size):
                    border[positions[one], constant] += nonzeros[one] * by_constants[constant]
            for constant in range(by_constants.size):
                gradient[len(band) + constant] += by_constants[constant] * residual
                for other in range(by_constants.size):
                    corner[constant, other] += by_constants[constant] * by_constants[other]
