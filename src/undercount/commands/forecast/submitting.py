"""Answers each of a round's tasks from the forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import assert_never

import numpy as np
import pandas as pd

from undercount.arrays import Floats, Ints
from undercount.commands.forecast.hub_round import Entry, HubRound
from undercount.commands.shared.call import Call
from undercount.data.counts import Counts
from undercount.data.side_tables.hub_tasks import HubTask
from undercount.days import day_of, iso
from undercount.errors import InputError
from undercount.report.hub import Submission, output_rows, rejection, submission, task_table
from undercount.surveillance.forecast.hub_targets import (
    CATEGORIES,
    DRAWS,
    Peak,
    analogues,
    final_quantiles,
    rate_change,
    season_peak,
)
from undercount.surveillance.forecast.paths import sample_paths
from undercount.surveillance.forecast.result import PATHS, Forecast
from undercount.surveillance.preparation import History
from undercount.surveillance.weeks import MEDIAN, TARGETS, at_levels
from undercount.tasks import random_stream

_YEAR_DAYS = 364
# A round this long before a season's first week is still about that season.
_LEAD_DAYS = 112
_GRID = (np.arange(1000) + 0.5) / 1000


def in_hub_units(values: Floats, entry: Entry) -> Floats:
    """Counts are whole numbers, since FluSight refuses others although its tasks.json allows them."""
    if entry.meaning.series == "visit_share":
        return (np.minimum(values, 1) * entry.meaning.scale).round(7)
    return values.round()


def taken_weeks(rows: pd.DataFrame, task: HubTask) -> pd.DataFrame:
    """Without the weeks that the hub does not ask for."""
    for column in ("horizon", "target_end_date"):
        if task.allowed.get(column):
            rows = rows[rows[column].isin(task.allowed[column])]
    return rows


@dataclass
class Submitter:
    """`forecasts` are by region and series, and hold only those that did not fail."""

    call: Call
    round: HubRound
    regions: Sequence[Counts]
    forecasts: Mapping[str, Mapping[str, Forecast]]
    history: History

    def __post_init__(self) -> None:
        self._samples_numbered = 0
        self._peaks: dict[str, dict[str, Peak]] = {}

    def file(self, name: str) -> Submission | None:
        """The round's file for the model `name`, or None if there is no forecast to put in it."""
        tables = {}
        for number, entry in enumerate(self.round.entries):
            parts = [
                taken_weeks(rows, entry.task).assign(location=entry.locations[region])
                for region, rows in self._rows(entry)
            ]
            if any(len(part) for part in parts):
                table = pd.concat(part.astype({"output_type_id": object}) for part in parts)
                tables[number] = task_table(table, entry.task, self.round.day)
            elif entry.task.is_required:
                raise rejection(entry.task, "it is required, and there is none. Check the data and --weeks.")
        if not tables:
            self.call.warnings.append("No file was written for the hub: there is no forecast that it takes.")
            return None
        tasks = [self.round.entries[number].task for number in tables]
        file = submission(list(tables.values()), self.round.hub, tasks[0], self.round.day, name)
        first_end, horizon = self.round.first
        targets = ", ".join(dict.fromkeys(repr(each.target) for each in tasks))
        self.call.notes.append(
            f"The hub's file, {file.name}, has {targets}. Horizon {horizon} is the week to {iso(first_end)}."
        )
        return file

    def _rows(self, entry: Entry) -> Iterator[tuple[str, pd.DataFrame]]:
        name = entry.meaning.series
        own = {region: each[name] for region, each in self.forecasts.items() if name in each}
        regions = [counts for counts in self.regions if counts.region in own.keys() & entry.locations.keys()]
        if not regions:
            return
        match entry.meaning.kind:
            case "weekly":
                for counts in regions:
                    for rows in self._weekly(entry, counts, own[counts.region]):
                        yield counts.region, rows
                if "sample" in entry.task.outputs:
                    yield from self._samples(entry, regions, own)
            case "rate change":
                yield from self._rate_changes(entry, regions, own)
            case "peak size" | "peak week":
                yield from self._peak_rows(entry, regions, own)
            case _:
                assert_never(entry.meaning.kind)

    def _past_weeks(self, entry: Entry, counts: Counts, only_required: bool) -> tuple[Ints, Floats]:
        """The ends and quantiles of observed weeks: those required, or whose late reports are known."""
        name, (first_end, first_horizon) = entry.meaning.series, self.round.first
        is_nowcast = name in counts.late_reports and not only_required
        horizons = np.array(
            (entry.task.allowed if is_nowcast else entry.task.required).get("horizon", []), int
        )
        ends = first_end + 7 * (np.sort(horizons[horizons < first_horizon]) - first_horizon)
        quantiles = np.reshape([final_quantiles(counts, name, end) for end in ends], (-1, 2 * MEDIAN + 1))
        is_known = np.isfinite(quantiles).all(axis=1)
        return ends[is_known], quantiles[is_known]

    def _weekly(self, entry: Entry, counts: Counts, forecast: Forecast) -> Iterator[pd.DataFrame]:
        past_ends, past = self._past_weeks(entry, counts, only_required=False)
        return self._summaries(
            entry, np.vstack([past, forecast.quantiles]), np.concatenate([past_ends, forecast.ends])
        )

    def _summaries(self, entry: Entry, quantiles: Floats, ends: Ints | None) -> Iterator[pd.DataFrame]:
        """The quantiles if the hub takes them, and any other summary that it needs."""
        outputs = entry.task.outputs
        for kind, output in outputs.items():
            if kind != "quantile" and "quantile" in outputs and not output.is_required:
                continue
            ids = output.ids or [None]
            if kind in ("quantile", "median"):
                values = in_hub_units(at_levels(quantiles, np.array(output.ids or [0.5])), entry)
            elif kind == "mean":
                values = in_hub_units(at_levels(quantiles, _GRID), entry).mean(axis=1, keepdims=True)
            elif kind == "cdf" and not any(isinstance(each, str) for each in ids):
                values = (in_hub_units(at_levels(quantiles, _GRID), entry)[:, :, None] <= ids).mean(axis=1)
            else:
                continue
            yield output_rows(
                kind, ids, values.round() if output.is_integer else values, ends, self.round.first
            )

    def _paths(self, name: str, own: Mapping[str, Forecast], count: int) -> Mapping[str, Floats]:
        if all(len(each.paths) == count for each in own.values()):
            return {region: each.paths for region, each in own.items()}
        rng = random_stream(self.call.seed, self.round.day, list(TARGETS).index(name), count)
        quantiles = {region: each.quantiles for region, each in own.items()}
        return sample_paths(quantiles, self.regions, name, rng, count)

    def _samples(
        self, entry: Entry, regions: Sequence[Counts], own: Mapping[str, Forecast]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """Numbered apart for each value of the hub's compound columns, and otherwise shared."""
        output = entry.task.outputs["sample"]
        count = int(np.clip(PATHS, *output.samples))
        paths = self._paths(entry.meaning.series, own, count)
        first = last = self._samples_numbered
        for counts in regions:
            # Every sample must span the same weeks, which the optional past ones might not.
            past_ends, past = self._past_weeks(entry, counts, only_required=True)
            ahead = paths[counts.region].T
            levels = (ahead[0].argsort().argsort() + 0.5) / count
            values = in_hub_units(np.vstack([at_levels(past, levels).reshape(-1, count), ahead]), entry)
            ends = np.concatenate([past_ends, own[counts.region].ends])
            start = last if "location" in output.compound else first
            rows = output_rows("sample", range(start + 1, start + count + 1), values, ends, self.round.first)
            if "horizon" in output.compound:
                rows["output_type_id"] += np.repeat(count * np.arange(ends.size), count)
            last = int(rows["output_type_id"].max())
            yield counts.region, rows
        self._samples_numbered = last

    def _rate_changes(
        self, entry: Entry, regions: Sequence[Counts], own: Mapping[str, Forecast]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        output = entry.task.outputs.get("pmf")
        if output is None or set(output.ids) != set(CATEGORIES):
            self.call.warnings.append(
                f"{entry.task.target!r} is left out: its categories are not FluSight's."
            )
            return
        lacking = []
        for counts in regions:
            forecast = own[counts.region]
            latest = final_quantiles(counts, entry.meaning.series, self.round.first_end - 7)[MEDIAN]
            if not counts.people or np.isnan(latest):
                lacking.append(counts.region)
                continue
            shares = rate_change(forecast.quantiles, latest, counts.people, self.round.first_end)
            ends = forecast.ends[: len(shares)]
            yield counts.region, output_rows("pmf", CATEGORIES, shares, ends, self.round.first)
        if lacking:
            self.call.warnings.append(
                f"{entry.task.target!r} is left out for {len(lacking)} region(s), such as {lacking[0]}. It "
                "needs the latest week's count, and --population."
            )

    def _peak_rows(
        self, entry: Entry, regions: Sequence[Counts], own: Mapping[str, Forecast]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        name, target = entry.meaning.series, entry.task.target
        listed = self._listed_weeks(name)
        if not listed.size:
            self.call.warnings.append(f"{target!r} is left out: the hub does not list the season's weeks.")
            return
        # A hub lists the weeks of its latest season only, though it keeps its earlier rounds.
        years = (self.round.day + _LEAD_DAYS - int(listed[0])) // _YEAR_DAYS
        if years and entry.meaning.kind == "peak week":
            self.call.warnings.append(
                f"{target!r} is left out: the hub's weeks, from {iso(listed[0])}, are of another season."
            )
            return
        if name not in self._peaks:
            self._peaks[name] = self._season_peaks(name, own, listed + years * _YEAR_DAYS)
        for counts in regions:
            peak = self._peaks[name][counts.region]
            if entry.meaning.kind == "peak week":
                yield counts.region, output_rows("pmf", list(map(iso, listed)), peak.week_probabilities[None])
            else:
                for rows in self._summaries(entry, peak.size_quantiles[None], None):
                    yield counts.region, rows

    def _listed_weeks(self, name: str) -> Ints:
        """The weeks in which the hub says that a series can peak."""
        tasks = [each.task for each in self.round.entries if each.meaning[:2] == (name, "peak week")]
        dates = [date for task in tasks if "pmf" in task.outputs for date in task.outputs["pmf"].ids]
        try:
            return np.unique(np.array([day_of(date) for date in dates], np.int64))
        except InputError:
            return np.array([], np.int64)

    def _season_peaks(self, name: str, own: Mapping[str, Forecast], season: Ints) -> dict[str, Peak]:
        rng = random_stream(self.call.seed, self.round.day, len(TARGETS))
        ends, paths = next(iter(own.values())).ends, self._paths(name, own, DRAWS)
        further = [record.counts(self.round.first_end - 7) for record in self.history.earlier]
        sources = [counts for counts in (*self.regions, *further) if counts.series]
        earlier = analogues(sources, int(ends[-1]), int(season[-1]), rng)
        return {
            each.region: season_peak(each.completed(), name, ends, paths[each.region], season, earlier, rng)
            for each in self.regions
            if each.region in own
        }
