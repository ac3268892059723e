"""The counts on which `benchmarks.rises` tries each method: steady, rising, and real influenza seasons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.common import DATA
from undercount.data.counts import Counts, Series
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.days import day_of
from undercount.model.disease import load_disease
from undercount.surveillance.alerts.rises import (
    WEEK,
    KnownWeeks,
    Watch,
    WeeklyTotals,
    weekly_totals,
    weeks_as_published,
)
from undercount.surveillance.preparation import Preparation

# Farrington Flexible needs past years.
HISTORY_DAYS = 160 * WEEK
RISE_DAYS = 5 * WEEK
WEEKDAYS = np.array([1.2, 1.2, 1.1, 1.1, 1.0, 0.8, 0.6])


@dataclass(frozen=True)
class Watched:
    """One series, with its final counts, and its last weeks as they stood at each look."""

    final: Series
    looks: list[KnownWeeks]
    has_versions: bool = False


def watched(series: Series, first_day: int) -> Watched:
    def known_on(day: int) -> WeeklyTotals | None:
        return weekly_totals(Counts("", {"cases": series.select(series.end <= day)}), "cases")

    days = series.end[series.end >= first_day].tolist()
    return Watched(series, [KnownWeeks(day, known_on(day)) for day in days])


def simulated(means: np.ndarray, size: float, seed: int, days_per_count: int) -> Watched:
    """Negative binomial counts about daily means, with effects of weekdays, watched after `HISTORY_DAYS`."""
    means = means * np.resize(WEEKDAYS, means.size)
    daily = np.random.default_rng(seed).negative_binomial(size, size / (size + means))
    counts = daily.reshape(-1, days_per_count).sum(axis=1).astype(float)
    starts = np.arange(0, means.size, days_per_count)
    return watched(Series(starts, starts + days_per_count - 1, counts), HISTORY_DAYS)


def steady_year(mean: float) -> np.ndarray:
    return np.full(HISTORY_DAYS + 52 * WEEK, mean)


def rising(mean: float) -> np.ndarray:
    """The daily cases of COVID-19, by the renewal equation, if Rt goes from 1 to 1.3 after `HISTORY_DAYS`."""
    disease = load_disease("covid-19")
    generation, delay = disease.generation_weights(), disease.outcome("cases").delay.probabilities()
    infections = np.full(HISTORY_DAYS + RISE_DAYS, float(mean))
    for day in range(HISTORY_DAYS, infections.size):
        infections[day] = 1.3 * generation[1:] @ infections[day - 1 : day - generation.size : -1]
    return mean + np.convolve(infections - mean, delay)[: infections.size]


def influenza_season(year: int) -> list[Watched]:
    """The states, the District of Columbia and Puerto Rico, from 1 September of `year` to 30 June."""
    first, last = f"{year}-09-01", f"{year + 1}-06-30"
    table = _influenza_table(year).query("region != 'US'")
    dataset = read(table, read_options({"until": last}))
    late = Preparation(dataset.records, load_disease("influenza"))
    watches = {each.region: Watch("admissions", day_of(first), each.last_day) for each in dataset.regions}
    looks = weeks_as_published(late, watches)
    return [
        Watched(each.raw["admissions"], looks[each.region], has_versions=True)
        if looks
        else watched(each.raw["admissions"], day_of(first))
        for each in dataset.regions
    ]


def _influenza_table(year: int) -> pd.DataFrame:
    if year == 2024:
        return pd.read_parquet(DATA / "hubs" / "flu" / "versions.parquet")
    final = pd.read_csv(DATA / "flusight" / "admissions.csv", dtype={"region": str})
    if year == 2022:
        return final
    # The vintages hold twelve weeks each, and stop in May.
    vintages = pd.read_csv(DATA / "flusight" / "vintages.csv", dtype={"region": str})
    older = final[final["date"] < vintages["date"].min()].assign(as_of=vintages["as_of"].min())
    return pd.concat([older, vintages, final.assign(as_of="2024-07-03")])
