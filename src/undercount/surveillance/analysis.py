"""Analysis: pools, fits and totals prepared regions. Every surveillance command is a view of this."""

import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.data.side_tables.surveys import Survey
from undercount.errors import InputError, NoSignal, NumericalError
from undercount.inference.estimates import quantiles
from undercount.surveillance.joint.estimate import JointEstimate, estimate_joint, thin_data
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.growth import Trend
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.notices import JointAssumption, JointWarning, LocalRt, PooledGrowth
from undercount.surveillance.joint.observations.counts import CountObservation
from undercount.surveillance.joint.observations.ratios import RatioProcess
from undercount.surveillance.joint.observations.surveys import SurveyProcess
from undercount.surveillance.joint.pooling import (
    LEAST_REGIONS,
    SPACING,
    PoolingSummary,
    SeriesSummary,
    common_growth,
    pooling_priors,
)
from undercount.surveillance.joint.posterior import Posterior
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.total import RegionSum, Summand
from undercount.surveillance.weeks import LEVELS, LatestWeek, latest_weeks, week_totals
from undercount.tasks import ParallelMap, random_stream, serial_map


@dataclass(frozen=True)
class Findings:
    """What the analysis says of one region. It is small, so that a worker can send it back."""

    latest_week: Mapping[str, LatestWeek]
    trend: Trend | None = None
    # On the last day, as a median and a 90% interval.
    rt: Floats | None = None
    # Of the fit's notices, those that a reader of the trend and Rt needs.
    assumptions: Sequence[JointAssumption] = ()
    warnings: Sequence[JointWarning] = ()
    # Why there is no trend.
    failure: Exception | None = None
    # Only if it was asked for.
    estimate: JointEstimate | None = None
    # By series, the projection of any weeks that were asked for, with the shape (weeks, LEVELS).
    projected: Mapping[str, Floats] = field(default_factory=dict)

    def estimate_or_raise(self) -> JointEstimate:
        if self.estimate is None:
            raise self.failure or ValueError("No estimate was asked for.")
        return self.estimate

    def summand(self, people: float | None) -> Summand | Exception | None:
        """The region's part in a total, or the reason that it has none."""
        return Summand.of(self.estimate, people) if self.estimate else self.failure


class Region(NamedTuple):
    """One region's prepared counts, and all that its fit assumes."""

    counts: Counts
    settings: JointSettings
    seed: int
    # For the region of --total, the sum of the estimates of the others.
    parts: RegionSum | None = None

    def posterior(self) -> Posterior:
        """Raises NoSignal if there is nothing to fit, and NumericalError if the fit did not converge."""
        posterior = Posterior(self.counts, self.settings, self.seed)
        if not posterior.mode.converged:
            raise NumericalError("the fit did not converge. Run `undercount check` on this region.")
        return posterior

    def findings(self, ends: Ints | None = None, *, with_estimate: bool = False) -> Findings:
        """Fit the region. A fit that fails, in whatever way, gives a reason and no numbers.

        Args:
            ends: The last days of any weeks to project.
            with_estimate: Whether to summarise the infections too.
        """
        try:
            posterior = self.posterior()
            trend, rt = posterior.trend, quantiles(posterior.rt[:, -1])
            estimate = estimate_joint(posterior) if with_estimate else None
            require_finite([trend.growth_rate, rt, *(estimate.quantities.values() if estimate else ())])
            if estimate and self.parts:
                estimate = self.parts.applied_to(estimate)
            projected = {} if ends is None else projected_weeks(posterior, ends)
            model = posterior.model
            assumptions = [
                each for each in model.observations.assumptions if isinstance(each, LocalRt | PooledGrowth)
            ]
            warnings = list(thin_data(model, model.counts))
            return Findings(
                posterior.latest_week, trend, rt, assumptions, warnings, None, estimate, projected
            )
        except InputError:
            raise
        except Exception as error:
            # A traceback does not survive pickling, but a note does.
            error.add_note(traceback.format_exc())
            return Findings(latest_weeks(self.counts), failure=error)


def require_finite(bands: Iterable[Floats]) -> None:
    if not all(np.isfinite(band).all() for band in bands):
        raise NumericalError("the estimate is not finite. Run `undercount check` on this region.")


def projected_weeks(posterior: Posterior, ends: Ints) -> dict[str, Floats]:
    """By series, quantiles of the totals of the weeks that end on `ends`, with the shape (weeks, LEVELS)."""
    counts, days = posterior.model.counts, range(int(ends[0]) - 6, int(ends[-1]) + 1)
    if counts.first_day > days[0]:
        return {}
    rng = random_stream(posterior.seed, int(ends[0]))
    observed = counts.series | counts.without_suspects().completed().series
    return {
        name: quantiles(week_totals(observed[name], mixture.draw(2, rng), days[0], ends), LEVELS).T
        for name, mixture in posterior.project(days, rng).counts.items()
    }


@dataclass(frozen=True)
class Analysis:
    """The regions as they were known on one day, and how they are to be fitted.

    Attributes:
        counts: Each region's, from `Preparation.applied_to`.
        settings: What all the regions assume.
        seed: Of every fit's draws.
        parallel_map: Shares out the passes over the regions.
        total: The name of the region that is the sum of the others, if the user asked for one.
        serosurveys: By region.
        swab_surveys: Likewise.
    """

    counts: Sequence[Counts]
    settings: JointSettings
    seed: int = 0
    parallel_map: ParallelMap = serial_map
    total: str | None = None
    serosurveys: Mapping[str, tuple[Survey, ...]] = field(default_factory=dict)
    swab_surveys: Mapping[str, tuple[Survey, ...]] = field(default_factory=dict)

    @cached_property
    def regions(self) -> list[Region]:
        """All but the total, each with priors from the others on its latest growth and on its ratios."""
        total = self._total_counts
        regions = [self._region(counts) for counts in self.counts if counts is not total]
        if not self.settings.pooling:
            return regions
        regions = with_common_growth(regions)
        if (
            sum(len(each.counts.series.keys() & CountObservation.series_names) > 1 for each in regions)
            < LEAST_REGIONS
        ):
            return regions
        priors = pooling_priors(list(self.parallel_map(_summarise_for_pooling, regions)))
        return [
            region._replace(settings=replace(region.settings, pooling_prior=prior))
            for region, prior in zip(regions, priors, strict=True)
        ]

    def total_region(self, summands: Iterable[Summand | Exception | None]) -> Region | None:
        """The total, if there is one, given `Findings.summand` of each of the `regions`.

        Its trend is fitted to the summed counts. Its level is the sum of the regions' estimates, unless one
        failed or has no level, since that sum would be too low.
        """
        counts = self._total_counts
        if counts is None:
            return None
        parts = RegionSum(counts.first_day + np.arange(counts.days))
        is_whole = True
        for region, summand in zip(self.regions, summands, strict=True):
            if isinstance(summand, Summand) and summand.bands:
                parts.add(summand)
            elif not isinstance(summand, NoSignal):
                if is_whole and isinstance(summand, Exception):
                    counts = counts.warned(
                        f"The fit of {region.counts.region} failed, so {counts.region} is estimated from its "
                        "summed counts, and is not the sum of the estimates."
                    )
                is_whole = False
        return self._region(counts)._replace(parts=parts if is_whole and parts.regions else None)

    def findings(
        self, ends: Ints | None = None, *, with_estimate: bool = False
    ) -> Iterator[tuple[Counts, Findings]]:
        """Each region's counts and `Region.findings`, one at a time and with the total last."""
        task = partial(Region.findings, ends=ends, with_estimate=with_estimate)
        summands = []
        for region, found in zip(self.regions, self.parallel_map(task, self.regions), strict=True):
            yield region.counts, found
            summands.append(found.summand(region.counts.people) if with_estimate and self.total else None)
        if total := self.total_region(summands):
            yield total.counts, task(total)

    @property
    def _total_counts(self) -> Counts | None:
        return next(
            (each for each in self.counts if each.region == self.total and len(self.counts) > 1), None
        )

    def _region(self, counts: Counts) -> Region:
        surveys, swabs = (each.get(counts.region, ()) for each in (self.serosurveys, self.swab_surveys))
        return Region(counts, replace(self.settings, surveys=surveys, swab_surveys=swabs), self.seed)


def with_common_growth(regions: Sequence[Region]) -> list[Region]:
    """The regions, each with a prior on its latest growth from the others."""
    priors = common_growth([region.counts for region in regions])
    return [
        region._replace(settings=replace(region.settings, common_growth=prior))
        for region, prior in zip(regions, priors, strict=True)
    ]


def _summarise_for_pooling(region: Region) -> PoolingSummary | None:
    """The few numbers that pooling needs, from a rough fit. None if the region has nothing to tell."""
    try:
        model = JointModel(region.counts, region.settings)
        anchors = [process for process in model.ratio_processes if process.anchors_level]
        counted = [process for process in model.ratio_processes if process.is_count]
        if not anchors or len(counted) < 2:
            return None
        mode = model.state(model.fit(rough=True).point)
    except (NoSignal, NumericalError, np.linalg.LinAlgError):
        return None

    grid = model.grid
    positions = np.flatnonzero(grid.days[: grid.observed.stop] % SPACING == 0)
    series = {
        each.name: SeriesSummary(
            _drift_met(each, mode, positions), _events_from(each, positions), each.outcome
        )
        for each in counted
    }
    surveys = [
        each for process in model.processes if isinstance(process, SurveyProcess) for each in process.surveys
    ]
    surveyed_until = max((survey.end for survey in surveys), default=None)
    return PoolingSummary(grid.days[positions], series, anchors[0].name, surveyed_until)


def _drift_met(process: RatioProcess, mode: State, positions: Ints) -> Floats:
    """The drift of the log ratio when the infections of these grid positions are seen, a mean delay later."""
    seen_on = positions + round(process.outcome.delay.mean)
    return process.drift(mode)[np.minimum(seen_on, process.grid.size - 1)]


def _events_from(process: RatioProcess, positions: Ints) -> Floats:
    """The events that stem from the infections of the SPACING days around each grid position."""
    first_day = process.grid.days[positions[0]] + round(process.outcome.delay.mean) - SPACING // 2
    daily = process.series.daily(first_day, SPACING * positions.size)
    return np.asarray(np.nansum(daily.reshape(-1, SPACING), axis=1))
