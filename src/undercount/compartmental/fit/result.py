"""Fit: a model's fitted parameters, with draws that carry their uncertainty, and what they predict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.fit.changes import Optimum
from undercount.compartmental.fit.goodness import FAILING_ERROR, misfit, start_exceeds_population
from undercount.compartmental.fit.notices import (
    FitFailure,
    FitNotice,
    Misfit,
    NegativeCompartments,
    SizeExceedsPopulation,
    StartExceedsPopulation,
)
from undercount.compartmental.fit.options import Method
from undercount.compartmental.fit.setup import Setup
from undercount.inference.estimates import over_spans, quantiles
from undercount.inference.iterated_filtering import FilteringTrace
from undercount.inference.likelihoods import draw_observations
from undercount.inference.optimisation import Profile
from undercount.inference.sampling import Sample
from undercount.model.schema import POPULATION
from undercount.tasks import random_stream

DRAWS = 400
# A solver may undershoot zero by a person and this share of the compartment's peak.
_SOLVER_ERROR = 1e-3


@dataclass(frozen=True, kw_only=True)
class Fit:
    method: Method
    optimum: Optimum
    # Shape (DRAWS, fitted parameters), in random order.
    draws: Floats
    converged: bool
    # About the estimation. `notices` adds those about the data.
    estimation_notices: tuple[FitNotice, ...] = ()
    # The best fit with each number of change points that was tried.
    nested_fits: list[Optimum] = field(default_factory=list)
    # Only from MCMC.
    sample: Sample | None = None
    # Only from iterated filtering, best first.
    filtering_runs: list[FilteringTrace] = field(default_factory=list)
    # Only after `with_profiles`.
    profiles: dict[str, Profile] = field(default_factory=dict)

    @property
    def setup(self) -> Setup:
        return self.optimum.setup

    @property
    def notices(self) -> tuple[FitNotice, ...]:
        """The reasons for caution. One of them may also be the `failure`."""
        return (*self.setup.notices, *self.estimation_notices, *self.misfits)

    @cached_property
    def failure(self) -> FitFailure | None:
        """Why the estimates must not be used, if the best fit is impossible or far from its data."""
        for notice in self.setup.notices:
            if isinstance(notice, SizeExceedsPopulation):
                return notice
        if impossible := self._impossible_sizes():
            return impossible
        minor = self.setup.minor_strata
        failing = (each for each in self.misfits if each.error > FAILING_ERROR and each.series not in minor)
        return next(failing, None)

    @cached_property
    def misfits(self) -> list[Misfit]:
        """The series that are fitted poorly, worst first."""
        # Chance shifts a stochastic epidemic in time, so its data need only resemble some run of the model.
        expected = self._random_runs() if self.method == "iterated-filtering" else self.expected_counts
        found = []
        for name, observed in self.setup.observed.items():
            is_count = observed.observation.distribution in ("poisson", "negative-binomial")
            found.append(misfit(name, self.setup.series[name], expected[name], is_count=is_count))
        return sorted(filter(None, found), key=lambda each: -each.error)

    def _random_runs(self) -> dict[str, Floats]:
        """For each series, its means in a stochastic run of each draw, with shape (DRAWS, observations)."""
        outputs = self.setup.posterior.solve_many(self.draws, rng=random_stream(0)).outputs
        return {
            name: np.nan_to_num(over_spans(outputs[observed.output], observed.first, observed.last))
            for name, observed in self.setup.observed.items()
        }

    def _impossible_sizes(self) -> StartExceedsPopulation | NegativeCompartments | None:
        program = self.setup.posterior.program
        slots = self.setup.posterior.slots(self.optimum.values)
        states = program.solve(slots, self.setup.posterior.days, keep_states=True).states
        sizes = {name: states[:, index] for index, name in enumerate(program.layout.compartments)}
        negative = [name for name, size in sizes.items() if size.min() < -1 - _SOLVER_ERROR * size.max()]
        if negative:
            return NegativeCompartments(negative)
        starting_sizes = {name: float(size[0]) for name, size in sizes.items()}
        return start_exceeds_population(program.model, starting_sizes, slots[program.slot[POPULATION]])

    @property
    def bands(self) -> Floats:
        """Each parameter's centre and 90% interval, with shape (3, fitted parameters).

        Least squares gives the optimum and profile-likelihood intervals where there are profiles.
        Otherwise these are quantiles of the draws.
        """
        if self.method == "least-squares" and self.profiles:
            intervals = np.transpose([profile.interval for profile in self.profiles.values()])
            return np.vstack([self.optimum.values, intervals])
        return quantiles(self.sample.pooled if self.sample else self.draws)

    @cached_property
    def expected_counts(self) -> dict[str, Floats]:
        """For each series, the mean of each of its observations under the best fit."""
        posterior = self.setup.posterior
        outputs = posterior.solve(self.optimum.values).outputs
        return {
            name: over_spans(outputs[observed.output], observed.first, observed.last)
            for name, observed in self.setup.observed.items()
        }


def predict(
    fit: Fit, spans: Mapping[str, tuple[Ints, Ints]], rng: np.random.Generator, repeats: int = 1
) -> dict[str, Floats]:
    """Draw counts from the posterior predictive distribution.

    Args:
        fit: After iterated filtering, the model's runs are stochastic too.
        spans: For each series, the first and the last date of each count to predict.
        rng: The source of the observation noise.
        repeats: The counts to draw about each draw of the parameters.

    Returns:
        For each series that was fitted, an array of shape (draws * repeats, spans).
    """
    origin = fit.setup.origin
    posterior = fit.setup.posterior
    days = max(int(last.max()) for _, last in spans.values()) + 1 - origin
    runs = posterior.solve_many(fit.draws, days, rng if fit.method == "iterated-filtering" else None)
    slots = posterior.slots(fit.draws)
    predicted = {}
    for name, observed in fit.setup.observed.items():
        if name not in spans:
            continue
        first, last = spans[name]
        means = over_spans(runs.outputs[observed.output], first - origin, last - origin)
        # A draw that cannot be run so far has no posterior mass there.
        rows = np.repeat(np.flatnonzero(np.isfinite(means).all(axis=1)), repeats)
        # A distribution without a dispersion ignores the value, so any slot will do for it.
        dispersion = slots[rows, posterior.program.slot.get(observed.observation.dispersion or "", 0)]
        predicted[name] = draw_observations(
            observed.observation.distribution, means[rows], dispersion[:, None], rng
        )
    return predicted
