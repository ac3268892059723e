"""Makes the ensemble's forecast for any date, from what was known then and nothing later."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.surveillance.forecast.ensemble import MEMBERS, Experience, PastForecast, learn_combination
from undercount.surveillance.forecast.history import History
from undercount.surveillance.forecast.members import (
    PER_VISITS,
    as_weekly_counts,
    baseline_member,
    is_current,
    joint_member,
    seasonal_member,
    trend_member,
)
from undercount.surveillance.forecast.outliers import Outlier, latest_outliers, without_outliers
from undercount.surveillance.forecast.paths import sample_paths
from undercount.surveillance.forecast.result import Forecast, Forecasts
from undercount.surveillance.forecast.seasonal import LEAST_WEEKS
from undercount.surveillance.forecast.weeks import TARGETS, most_possible, observed_so_far, week_ends, weekly
from undercount.surveillance.joint.pooling import CommonGrowth, common_growth
from undercount.surveillance.joint.settings import JointSettings
from undercount.tasks import ParallelMap, random_stream

# The combination is learned from forecasts of this many earlier weeks, in this many of the largest regions.
_LEARNING_WEEKS = 8
_LEARNING_REGIONS = 60

# By series and region: the quantiles of the members, with shape (MEMBERS, weeks, LEVELS).
_Members: TypeAlias = dict[str, dict[str, Floats]]


class _Known(NamedTuple):
    """What was known on one date, with late reports made up and shares as counts."""

    regions: list[Counts]
    earlier: list[Counts]
    ends: Ints
    # The latest weeks that were set aside, by region and series.
    outliers: dict[tuple[str, str], Outlier]
    # Likewise, the reports of the last two days that were left out as a backlog.
    backlogs: dict[tuple[str, str], float]


@dataclass
class Ensemble:
    """The default forecaster, which combines its members by how well they did in the weeks before."""

    history: History
    settings: JointSettings
    weeks: int
    seed: int
    parallel_map: ParallelMap
    # For a hub whose weeks end on another day.
    days_after_saturday: int = 0
    # By the last day of the counts. A backtest learns from each date several times.
    _past_members: dict[int, _Members] = field(default_factory=dict)

    def __call__(self, regions: Sequence[Counts], last_day: int) -> Forecasts:
        """Forecast every current series of the `regions`, which hold nothing after `last_day`."""
        largest = sorted(regions, key=lambda counts: -max(map(counts.total, TARGETS)))[:_LEARNING_REGIONS]
        largest_names = {counts.region for counts in largest}
        learning_regions = [counts.region for counts in regions if counts.region in largest_names]
        earlier_days = [last_day - 7 * weeks for weeks in range(1, _LEARNING_WEEKS + 1)]
        by_day = {
            day: self.history.known_on(learning_regions, day)
            for day in earlier_days
            if day not in self._past_members
        }
        known, members_by_day = self._members(by_day | {last_day: list(regions)})
        members = (
            members_by_day[last_day] if len(regions) <= _LEARNING_REGIONS else members_by_day.pop(last_day)
        )
        self._past_members |= members_by_day

        now = known[last_day]
        scored = [counts for counts in now.regions if counts.region in largest_names]
        forecasts: dict[str, dict[str, Forecast]] = {counts.region: {} for counts in regions}
        for name, by_region in members.items():
            if not by_region:
                continue
            follows_cases = name in ("deaths", "admissions") and bool(members["cases"])
            past = self._past_forecasts(scored, name, earlier_days)
            combination = learn_combination(past, _experience(now, name, follows_cases))
            forecast = [counts for counts in regions if counts.region in by_region]
            quantiles = {}
            for each in forecast:
                combined = combination.apply(by_region[each.region])
                if outlier := now.outliers.get((each.region, name)):
                    combined = outlier.widened(combined)
                quantiles[each.region] = _bounded(combined, each, name, now.ends)
            rng = random_stream(self.seed, int(now.ends[0]), list(TARGETS).index(name))
            for region, paths in sample_paths(quantiles, forecast, name, rng).items():
                forecasts[region][name] = Forecast(
                    ends=now.ends,
                    quantiles=quantiles[region],
                    paths=paths,
                    method=combination,
                    outlier=now.outliers.get((region, name)),
                    backlog=now.backlogs[region, name],
                )
        return forecasts

    def _members(self, by_day: Mapping[int, list[Counts]]) -> tuple[dict[int, _Known], dict[int, _Members]]:
        """From the regions as they stood on several last days, what was then known and forecast."""
        known, joint_tasks = {}, []
        for day, reported in by_day.items():
            regions = [self.history.without_last_backlogs(counts) for counts in reported]
            backlogs = {
                (counts.region, name): before.total(name) - counts.total(name)
                for before, counts in zip(reported, regions, strict=True)
                for name in counts.series
            }
            outliers = latest_outliers(regions) if self.history.allows_repairs else {}
            regions = without_outliers(regions, outliers)
            ends = week_ends(day, self.weeks, self.days_after_saturday)
            earlier = map(as_weekly_counts, self.history.earlier_known_on(day))
            known[day] = _Known(list(map(as_weekly_counts, regions)), list(earlier), ends, outliers, backlogs)
            joint_tasks += [
                (counts, growth, ends) for counts, growth in zip(regions, common_growth(regions), strict=True)
            ]
        joint_fits = iter(
            list(self.parallel_map(partial(_joint_member, self.settings, self.seed), joint_tasks))
        )

        members: dict[int, _Members] = {}
        for (day, then), pooled in zip(
            known.items(), self.parallel_map(_pooled_members, list(known.values())), strict=True
        ):
            members[day] = pooled
            for counts in then.regions:
                for name, quantiles in next(joint_fits).items():
                    if counts.region in pooled[name]:
                        pooled[name][counts.region][MEMBERS.index("joint")] = quantiles
        return known, members

    def _past_forecasts(self, regions: Sequence[Counts], name: str, days: list[int]) -> list[PastForecast]:
        """The members' forecasts of a series from earlier days, and what has been observed since."""
        past = []
        for day in days:
            by_region = self._past_members[day][name]
            scored = [counts for counts in regions if counts.region in by_region and name in counts.series]
            if scored:
                last_end = week_ends(day, self.weeks, self.days_after_saturday)[-1]
                observed = [weekly(counts.series[name], last_end, self.weeks) for counts in scored]
                members = np.stack([by_region[counts.region] for counts in scored], axis=1)
                past.append(PastForecast(members=members, observed=np.array(observed)))
        return past


def _pooled_members(known: _Known) -> _Members:
    """The members that see all regions at once. The trend stands in for any that has no forecast."""
    seasonal = seasonal_member(known.regions, known.earlier, known.ends)
    members: _Members = {name: {} for name in TARGETS}
    for name in TARGETS:
        if current := [counts for counts in known.regions if is_current(counts, name, known.ends[0])]:
            for counts, trend in zip(current, trend_member(current, name, known.ends), strict=True):
                baseline = baseline_member(counts.series[name].dated(), known.ends)
                by_season = seasonal.get((counts.region, name), trend)
                members[name][counts.region] = np.array([trend, trend, by_season, baseline])
    return members


def _experience(known: _Known, name: str, follows_cases: bool) -> Experience:
    weeks: Counter[tuple[str, str]] = Counter()
    for counts in (*known.regions, *known.earlier):
        weeks.update(
            {(counts.region, each): int(series.days.sum()) // 7 for each, series in counts.series.items()}
        )
    beyond = {row: max(number - LEAST_WEEKS, 0) for row, number in weeks.items() if row[1] in TARGETS}
    return Experience(
        follows_cases=follows_cases,
        weeks=np.array([each.series[name].days.sum() / 7 for each in known.regions if name in each.series]),
        seasonal_weeks=sum(number for (_, series), number in beyond.items() if series == name),
        seasonal_weeks_of_any=sum(beyond.values()),
    )


def _bounded(quantiles: Floats, counts: Counts, name: str, ends: Ints) -> Floats:
    """In the series' own unit, and within what is possible."""
    if name == "visit_share":
        return np.minimum(quantiles / PER_VISITS, 1)
    least = observed_so_far(counts.series[name], ends)
    return np.asarray(np.clip(quantiles, least[:, None], most_possible(counts, name, ends)[:, None]))


def _joint_member(
    settings: JointSettings, seed: int, task: tuple[Counts, CommonGrowth | None, Ints]
) -> dict[str, Floats]:
    counts, growth, ends = task
    return joint_member(replace(settings, common_growth=growth), seed, ends, counts)
