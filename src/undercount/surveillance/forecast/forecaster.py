"""Makes the ensemble's forecast for any date, from what was known then and nothing later."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Suspect
from undercount.surveillance.analysis import Analysis, Region, with_common_growth
from undercount.surveillance.forecast.ensemble import MEMBERS, PastForecast, TrainingSize, learn_combination
from undercount.surveillance.forecast.members import (
    PER_VISITS,
    as_weekly_counts,
    baseline_member,
    is_current,
    replayed_joint_member,
    seasonal_member,
    trend_member,
)
from undercount.surveillance.forecast.paths import sample_paths
from undercount.surveillance.forecast.result import Forecast, Forecasts, Projected
from undercount.surveillance.forecast.seasonal import LEAST_WEEKS
from undercount.surveillance.preparation import History
from undercount.surveillance.weeks import LEVELS, TARGETS, most_possible, observed_so_far, week_ends, weekly
from undercount.tasks import random_stream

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


@dataclass
class Ensemble:
    """The default forecaster, which combines its members by how well they did in the weeks before."""

    history: History
    # For its settings, its seed and its executor.
    analysis: Analysis
    weeks: int
    # For a hub whose weeks end on another day.
    days_after_saturday: int = 0
    # By the last day of the counts. A backtest learns from each date several times.
    _past_members: dict[int, _Members] = field(default_factory=dict)

    def __call__(
        self, regions: Sequence[Counts], last_day: int, projected: Projected | None = None
    ) -> Forecasts:
        """Forecast every current series of the `regions`. The arguments are those of any `Forecaster`."""
        largest = sorted(regions, key=lambda counts: -max(map(counts.total, TARGETS)))[:_LEARNING_REGIONS]
        largest_names = {counts.region for counts in largest}
        learning_regions = [counts.region for counts in regions if counts.region in largest_names]
        earlier_days = [last_day - 7 * weeks for weeks in range(1, _LEARNING_WEEKS + 1)]
        missing = [day for day in earlier_days if day not in self._past_members]
        self._replay({day: self.history.known_on(learning_regions, day) for day in missing})

        now = self._known(regions, last_day)
        if projected is None:
            findings = replace(self.analysis, counts=regions).findings(now.ends)
            projected = {counts.region: found.projected for counts, found in findings}
        members = _with_joint(_pooled_members(now), projected)
        scored = [counts for counts in now.regions if counts.region in largest_names]
        forecasts: dict[str, dict[str, Forecast]] = {counts.region: {} for counts in regions}
        for name, by_region in members.items():
            if not by_region:
                continue
            follows_cases = name in ("deaths", "admissions") and bool(members["cases"])
            past = self._past_forecasts(scored, name, earlier_days)
            combination = learn_combination(past, _training_size(now, name, follows_cases))
            forecast = [counts for counts in regions if counts.region in by_region]
            quantiles = {}
            for each in forecast:
                combined = combination.apply(by_region[each.region])
                suspect = each.suspects.get(name)
                if suspect and suspect.kind == "outlier":
                    combined = widened(combined, suspect)
                quantiles[each.region] = _bounded(combined, each, name, now.ends)
            rng = random_stream(self.analysis.seed, int(now.ends[0]), list(TARGETS).index(name))
            for region, paths in sample_paths(quantiles, forecast, name, rng).items():
                forecasts[region][name] = Forecast(
                    ends=now.ends,
                    quantiles=quantiles[region],
                    paths=paths,
                    method=combination,
                )
        return forecasts

    def _known(self, regions: Sequence[Counts], last_day: int) -> _Known:
        earlier = self.history.earlier_known_on(last_day)
        ends = week_ends(last_day, self.weeks, self.days_after_saturday)
        return _Known(list(map(as_weekly_counts, regions)), list(map(as_weekly_counts, earlier)), ends)

    def _replay(self, by_day: Mapping[int, list[Counts]]) -> None:
        """Keep what the members would have forecast, from the regions as they stood on several last days."""
        analysis = self.analysis
        known = {day: self._known(regions, day) for day, regions in by_day.items()}
        tasks = []
        for day, counts in by_day.items():
            regions = [Region(each, analysis.settings, analysis.seed) for each in counts]
            pooled = with_common_growth(regions) if analysis.settings.pooling else regions
            tasks += [(region, known[day].ends) for region in pooled]
        joint = iter(list(analysis.parallel_map(replayed_joint_member, tasks)))
        for day, members in zip(
            known, analysis.parallel_map(_pooled_members, list(known.values())), strict=True
        ):
            self._past_members[day] = _with_joint(members, {each.region: next(joint) for each in by_day[day]})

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


def _with_joint(members: _Members, projected: Projected) -> _Members:
    """The members, with the joint model's quantiles in their place wherever it has any."""
    for region, by_series in projected.items():
        for name, quantiles in by_series.items():
            if region in members.get(name, {}):
                members[name][region][MEMBERS.index("joint")] = quantiles
    return members


def widened(quantiles: Floats, suspect: Suspect) -> Floats:
    """Stretch one tail, since a suspect week may be true: the 95% interval reaches what it would then imply.

    The quartiles and all between them stay as they are. `quantiles` has the shape (weeks, LEVELS).
    """
    ratio = (suspect.reported.sum() + 1) / (suspect.expected.sum() + 1)
    levels = np.array(LEVELS) if ratio > 1 else 1 - np.array(LEVELS)
    return np.asarray(quantiles * ratio ** np.interp(levels, [0.75, 0.975], [0, 1]))


def _training_size(known: _Known, name: str, follows_cases: bool) -> TrainingSize:
    weeks: Counter[tuple[str, str]] = Counter()
    for counts in (*known.regions, *known.earlier):
        weeks.update(
            {(counts.region, each): int(series.days.sum()) // 7 for each, series in counts.series.items()}
        )
    beyond = {row: max(number - LEAST_WEEKS, 0) for row, number in weeks.items() if row[1] in TARGETS}
    return TrainingSize(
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
