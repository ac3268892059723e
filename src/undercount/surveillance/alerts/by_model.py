"""Daily updating of any model by MCMC, started from the day before's chains (Lin et al. 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.changes import DECISIVE, Optimum, add_change_point, optimise, select_changes
from undercount.compartmental.fit.fitting import fit_from_sample
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.fit.settings import FitSettings
from undercount.compartmental.fit.setup import Setup, set_up
from undercount.data.counts import Counts
from undercount.days import date_of, day_of
from undercount.errors import NoSignal
from undercount.inference.estimates import over_spans
from undercount.inference.metropolis import new_chains
from undercount.inference.predictive import PredictiveMixture
from undercount.inference.sampling import Sample, chains_from, sample
from undercount.model.model import declaration
from undercount.model.periods import change_times
from undercount.surveillance.alerts.predictors import ChangePointTest, FittedModel, Update
from undercount.surveillance.alerts.state import WarmStart

# Beside yesterday's best point, in case another mode has overtaken it.
_FRESH_STARTS = 4
# Iterations of each chain for a close call. In New York, chains that start at one end of the ridge along
# which the share detected varies take about this burn-in to spread over it.
_BURN_IN, _BATCH = 16_000, 3200
# Of a batch's draws, one in this many is used. Neighbours are too alike to repay a run of the model.
_THINNING = 4


@dataclass(frozen=True)
class ModelPredictor:
    """Predicts from a compartmental model's posterior. After an anomaly, it tries one more change point."""

    settings: FitSettings

    def __call__(
        self,
        counts: Counts,
        series: str,
        days: range,
        warm_start: WarmStart | None,
        after_anomaly: bool,
        rng: np.random.Generator,
    ) -> Update:
        counts = counts.completed()
        seed = int(rng.integers(2**32))
        settings, optimum, warm_start = self._optimise(counts, series, warm_start, _FRESH_STARTS, seed)

        test = None
        if after_anomaly and declaration(settings.choice.model).changes:
            larger = add_change_point(counts, settings, optimum, seed)
            test = _test_change_point(optimum, larger)
            if test.accepted:
                optimum = larger
                warm_start = None

        sampled = _sample(optimum, settings, warm_start, series, days[0], rng)
        fit = fit_from_sample(optimum, sampled, rng)
        first_day = int(fit.setup.series[series].start[0])
        return Update(
            predictive=_predictive(fit.setup, series, range(first_day, days.stop), fit.draws),
            first_day=first_day,
            days_per_count=_days_per_count(fit.setup, series),
            converged=fit.converged,
            summary=FittedModel(name=settings.choice.model.name, changes=fit.setup.changes),
            follow_up=test,
            notices=fit.notices,
            warm_start=_warm_start(fit, sampled),
        )

    def batches(
        self, counts: Counts, series: str, days: range, warm_start: WarmStart | None, rng: np.random.Generator
    ) -> Iterator[PredictiveMixture]:
        """The chains start afresh, since yesterday's would hand on whatever part they have missed."""
        counts = counts.completed()
        seed = int(rng.integers(2**32))
        settings, optimum, _ = self._optimise(counts, series, warm_start, self.settings.starts, seed)
        setup = optimum.setup
        posterior = setup.posterior
        chains = chains_from(posterior, optimum.modes, settings.chains)
        draws = sample(posterior, chains, rng, settings.iterations or _BURN_IN).pooled[::_THINNING]
        while True:
            earlier = np.array([posterior.point(values) for values in draws])
            sampled = sample(posterior, chains, rng, settings.iterations or _BATCH, earlier=earlier)
            draws = sampled.pooled[::_THINNING]
            yield _predictive(setup, series, days, draws).total(_days_per_count(setup, series))

    def _optimise(
        self, counts: Counts, series: str, warm_start: WarmStart | None, starts: int, seed: int
    ) -> tuple[FitSettings, Optimum, WarmStart | None]:
        """Today's settings and optimum, and the warm start if it still applies."""
        settings = self.settings
        optimum = None
        if warm_start and day_of(warm_start.day_zero) <= counts.first_day:
            # The clock stays as it was, so that yesterday's values keep their meaning.
            settings = replace(settings, choice=replace(settings.choice, start=day_of(warm_start.day_zero)))
            optimum = _resumed_optimum(counts, settings, warm_start, starts, seed)
        if optimum is None:
            warm_start = None
            optimum, _ = select_changes(counts, settings, seed)
        if series not in optimum.setup.series:
            raise NoSignal(f"There are too few {series} to predict from.")
        return settings, optimum, warm_start


def _predictive(setup: Setup, series: str, dates: range, draws: Floats) -> PredictiveMixture:
    """The distribution of a series on each of the dates, over rows of parameter values."""
    posterior = setup.posterior
    observed = setup.observed[series]
    daily = posterior.solve_many(draws, dates.stop - setup.origin).outputs[observed.output]
    means = daily[:, np.array(dates) - setup.origin]
    # A distribution without a dispersion ignores the value, so any slot will do for it.
    slot = posterior.program.slot.get(observed.observation.dispersion or "", 0)
    dispersions = np.broadcast_to(posterior.slots(draws)[:, [slot]], means.shape)
    # A draw that cannot be run so far has no posterior mass there.
    can_run = np.isfinite(means).all(axis=1)
    return PredictiveMixture(observed.observation.distribution, means[can_run], dispersions[can_run])


def _days_per_count(setup: Setup, series: str) -> float:
    """A model gives every count the same dispersion, so that of weekly counts describes a whole week."""
    return float(np.median(setup.series[series].days))


def _resumed_optimum(
    counts: Counts, settings: FitSettings, warm_start: WarmStart, starts: int, seed: int
) -> Optimum | None:
    """Today's optimum from yesterday's, or None if the parameters to fit are no longer the same."""
    setup = set_up(counts, settings, warm_start.changes)
    if list(setup.posterior.names) != warm_start.names:
        return None
    return optimise(setup, starts, seed, [np.array(warm_start.best)])


def _test_change_point(smaller: Optimum, larger: Optimum) -> ChangePointTest:
    days = [int(larger.parameters[name]) for name in change_times(larger.setup.model)]
    return ChangePointTest(
        aic_gain=smaller.aic - larger.aic,
        bic_gain=smaller.bic - larger.bic,
        threshold=DECISIVE,
        accepted=larger.is_preferred_to(smaller),
        change_dates=[larger.setup.origin + day for day in days],
    )


def _sample(
    optimum: Optimum,
    settings: FitSettings,
    warm_start: WarmStart | None,
    series: str,
    next_day: int,
    rng: np.random.Generator,
) -> Sample:
    """Run the chains until the next day's expected count has converged, whether or not the parameters do."""
    posterior = optimum.setup.posterior
    chains = chains_from(posterior, optimum.modes, settings.chains)
    earlier = None
    if warm_start and len(warm_start.covariances) == settings.chains:
        earlier = np.array([posterior.point(np.array(values)) for values in warm_start.draws])
        # Half the chains go on from yesterday, and half start at today's modes.
        numbers = np.arange(settings.chains)
        goes_on = numbers % 2 == 1
        starts = np.where(goes_on[:, None], earlier[numbers % len(earlier)], chains.points)
        chains = new_chains(starts, np.array(warm_start.covariances), np.array(warm_start.log_scales))
    expected = partial(_expected_count, optimum.setup, series, next_day)
    return sample(posterior, chains, rng, settings.iterations, earlier=earlier, watched=expected)


def _expected_count(setup: Setup, series: str, date: int, values: Floats) -> Floats:
    """The mean of a series on one date, with shape (rows of `values`, 1)."""
    day = date - setup.origin
    daily = setup.posterior.solve_many(values, day + 1).outputs[setup.observed[series].output]
    return over_spans(daily, np.array([day]), np.array([day]))


def _warm_start(fit: Fit, sampled: Sample) -> WarmStart:
    return WarmStart(
        day_zero=date_of(fit.setup.origin),
        changes=fit.setup.changes,
        names=list(fit.setup.posterior.names),
        best=fit.optimum.values.tolist(),
        draws=fit.draws.tolist(),
        covariances=sampled.chains.covariances.tolist(),
        log_scales=sampled.chains.log_scales.tolist(),
    )
