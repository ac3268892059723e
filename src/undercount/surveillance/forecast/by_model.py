"""Forecasts from a compartmental model's posterior."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from undercount.arrays import Ints
from undercount.compartmental.fit.fitting import fit_region
from undercount.compartmental.fit.goodness import latest_week_missed
from undercount.compartmental.fit.notices import FitNotice, LatestWeekMissed
from undercount.compartmental.fit.result import Fit, predict
from undercount.compartmental.fit.settings import FitSettings
from undercount.data.counts import Counts
from undercount.errors import NoSignal, NumericalError
from undercount.inference.estimates import quantiles
from undercount.surveillance.forecast.paths import adding_up
from undercount.surveillance.forecast.result import PATHS, FittedModelRun, Forecast, Forecasts, Projected
from undercount.surveillance.weeks import LEVELS, TARGETS, most_possible, week_ends, week_totals
from undercount.tasks import ParallelMap, random_stream

# Counts drawn about each draw of the parameters.
_REPEATS = 5


@dataclass(frozen=True)
class ModelForecaster:
    """Fits the model to each region, and forecasts by its posterior predictive distribution."""

    settings: FitSettings
    weeks: int
    seed: int
    parallel_map: ParallelMap
    # For a hub whose weeks end on another day.
    days_after_saturday: int = 0
    # By region, what gives a fit that was made earlier, in place of fitting.
    earlier: Mapping[str, Callable[[], Fit]] = field(default_factory=dict)

    def __call__(
        self, regions: Sequence[Counts], last_day: int, projected: Projected | None = None
    ) -> Forecasts:
        task = partial(
            _forecast, self.settings, self.seed, week_ends(last_day, self.weeks, self.days_after_saturday)
        )
        names = [counts.region for counts in regions]
        outcomes = self.parallel_map(
            task,
            [(counts.without_suspects().completed(), self.earlier.get(counts.region)) for counts in regions],
        )
        forecasts = dict(zip(names, outcomes, strict=True))
        fitted = {region: each for region, each in forecasts.items() if not isinstance(each, Exception)}
        for name in TARGETS.keys() - {"visit_share"}:
            own = {
                region: each[name]
                for region, each in fitted.items()
                if name in each and not each[name].failure
            }
            paths = adding_up(
                {region: each.paths for region, each in own.items()},
                {region: each.quantiles for region, each in own.items()},
                [counts for counts in regions if counts.region in own],
                name,
            )
            for region, each in own.items():
                fitted[region][name] = replace(each, paths=paths[region])
        return forecasts


def _forecast(
    settings: FitSettings, seed: int, ends: Ints, region: tuple[Counts, Callable[[], Fit] | None]
) -> dict[str, Forecast] | NoSignal | NumericalError:
    counts, earlier = region
    days = np.arange(ends[0] - 6, ends[-1] + 1)
    # Regions that shared a stream would share their luck.
    rng = random_stream(seed, 2, zlib.crc32(counts.region.encode()))
    try:
        fit = earlier() if earlier else fit_region(counts, settings, seed)
        predicted = predict(fit, dict.fromkeys(TARGETS, (days, days)), rng, _REPEATS)
    except (NoSignal, NumericalError) as reason:
        return reason
    missed_weeks = _missed_weeks(fit, list(predicted))
    failure = fit.failure or next((each for each in missed_weeks if each.is_failure), None)
    notices: list[FitNotice] = [*fit.notices, *missed_weeks]
    forecasts = {}
    for name, daily in predicted.items():
        totals = week_totals(counts.series[name], daily, int(days[0]), ends)
        totals = np.clip(totals, 0, most_possible(counts, name, ends))
        one_for_each_draw = totals[::_REPEATS]
        forecasts[name] = Forecast(
            ends=ends,
            quantiles=quantiles(totals, LEVELS).T,
            paths=rng.permutation(one_for_each_draw)[:PATHS].round(),
            method=FittedModelRun(model=fit.setup.model.name, changes=fit.setup.changes),
            converged=fit.converged,
            notices=[notice for notice in notices if notice != failure],
            failure=failure,
        )
    return forecasts


def _missed_weeks(fit: Fit, names: Sequence[str]) -> list[LatestWeekMissed]:
    """A fit may be near its data on the whole and yet end far from them, where the forecast starts."""
    found = (latest_week_missed(name, fit.setup.series[name], fit.expected_counts[name]) for name in names)
    return [missed for missed in found if missed]
