"""ObservationProcess: how infections become one measured series."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.inference.curvature import Banded
from undercount.inference.estimates import SampleFit, SeriesFit, SurveyFit
from undercount.surveillance.joint.blocks import BlockMatrix
from undercount.surveillance.joint.grid import Grid, Layout, State
from undercount.surveillance.joint.notices import FurtherData, JointAssumption, JointWarning
from undercount.surveillance.joint.pooling import PoolingPrior
from undercount.surveillance.joint.settings import JointSettings


class SparseLikelihood(NamedTuple):
    """The log-likelihood of independent observations that each depend on a few weeks of parameters.

    With J the Jacobian of the expected values, the gradient is J' score and the Fisher information is
    J' diag(information) J, which is banded.
    """

    value: float
    # For each observation: the derivative by its expected value, and the Fisher information about that.
    score: Floats
    information: Floats
    jacobian: BlockMatrix

    def leverages(self, deviations: Floats) -> Floats:
        """The share of each observation's noise that the fit follows.

        `deviations` are a few draws from the Laplace approximation, less the mode: (draws, parameters).
        """
        changes = self.jacobian.times(deviations.T)
        return np.asarray(self.information * np.vecdot(changes, changes) / len(deviations))

    def gradient_from(self, score: Floats) -> Floats:
        """J' score, for any score with one value an observation."""
        return self.jacobian.transposed_times(score)


class DenseLikelihood(NamedTuple):
    """The normal log-likelihood, -residuals @ residuals / 2, of a few observations that may depend on any
    parameter. Both arrays are whitened: multiplied by the inverse Cholesky factor of the errors' covariance.
    """

    # Observed less expected, shape (observations,).
    residuals: Floats
    # Of the expected values, shape (observations, parameters).
    jacobian: Floats


class FitRound(NamedTuple):
    """The mode of one round of fitting, given which a process estimates its nuisance parameters."""

    state: State
    information: Banded
    # By name, for the processes whose likelihood is sparse.
    leverages: dict[str, Floats]
    is_last: bool


@dataclass
class Observations:
    """The processes that one region's fit uses, with the notices from choosing them."""

    processes: list["ObservationProcess"] = field(default_factory=list)
    assumptions: list[JointAssumption] = field(default_factory=list)
    warnings: list[JointWarning] = field(default_factory=list)
    # What the other regions say of these series, if anything.
    pooling_prior: PoolingPrior | None = None

    # False where all the series are on unknown scales, so that the curve is only relative.
    has_level: bool = True

    @property
    def anchored_by(self) -> list[str]:
        return [process.name for process in self.processes if process.anchors_level]


class ObservationProcess(ABC):
    """One measured series of one region. The methods come in the order in which a fit calls them."""

    # The series of the counts file that this kind reads. One that comes in a side file has none.
    series_names: ClassVar[tuple[str, ...]] = ()
    # Names the series in tables and notices. It is unique within a region.
    name: str
    # Whether the series tells how many infections there were, and not only their trend.
    anchors_level: bool
    # The days of infections before its first observation that the series depends on.
    lead_in: int = 0
    # About how many independent events the series holds.
    events: float = 0.0
    # After a fit: by how many days this series says that the counts' delays put the infections too early.
    days_too_early: float = 0.0

    @classmethod
    @abstractmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        """Add a process for each usable series of this kind, with notices of what is assumed or left out."""

    def parameter_positions(self, grid: Grid) -> Ints:
        """One grid position for each parameter of its own: the day near which that parameter acts."""
        return np.empty(0, dtype=np.int64)

    @abstractmethod
    def place(self, grid: Grid, layout: Layout) -> None:
        """Prepare for evaluation on this grid. Its own parameters are at `layout.own[self.name]`."""

    @abstractmethod
    def expected(self, state: State) -> Floats:
        """The expected value of each observation, shape (..., observations)."""

    @abstractmethod
    def log_likelihood(self, state: State) -> SparseLikelihood | DenseLikelihood:
        """The log-likelihood and its derivatives, at one parameter vector."""

    def update_nuisance_parameters(self, fit: FitRound) -> None:  # noqa: B027 (a process may have none)
        """Estimate what is held fixed while the mode is sought, such as a dispersion."""

    @abstractmethod
    def fit_table(self, mode: State, draws: State) -> SeriesFit | SampleFit | SurveyFit:
        """The observations beside their fitted values."""

    def diagnose(self, mode: State, observations: Observations) -> list[JointWarning]:
        """What is doubtful about the fit to this series."""
        return []

    @classmethod
    def further_data(
        cls, observations: Observations, counts: Counts, settings: JointSettings, total: float
    ) -> Iterator[tuple[FurtherData, float]]:
        """Data of this kind that could be collected, given about `total` infections.

        Each comes with the variance of the error with which it would measure the log of that total.
        """
        return iter(())
