"""Scores nowcasts on real triangles, each made from what had been reported by its day.

python -m benchmarks.nowcasts [--every N] [germany] [dengue] [mpox] [influenza]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import poisson

from benchmarks.common import DATA, require_data
from undercount.arrays import Floats, Ints
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.days import day_of
from undercount.surveillance.forecast.scores import wis
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.weeks import LEVELS

HUB_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


def histories_in(source: Path | pd.DataFrame) -> dict[str, ReportingHistory]:
    records = read(source, read_options({})).records
    return {region: next(iter(record.history().values())) for region, record in records.items()}


def days_of(column: "pd.Series[str]") -> Ints:
    return pd.to_datetime(column).to_numpy().astype("datetime64[D]").astype(np.int64)


def germany(every: int) -> None:
    """The task of the German nowcast hub (Wolffram et al. 2023): 7-day sums of admissions."""
    histories = histories_in(DATA / "nowcast/germany_triangle.parquet")
    targets = pd.read_parquet(DATA / "nowcast/germany_targets.parquet").query("scored")
    targets = targets.assign(day=days_of(targets["nowcast_date"]), date=days_of(targets["date"]))
    days = np.unique(targets["day"])[::every]
    nowcaster = Nowcaster(histories, NowcastOptions(sum_days=7), seed=1)
    scored, start = [], time.process_time()
    for day in days:
        completeness = nowcaster.completeness(day)
        for region, rows in targets[targets["day"] == day].groupby("region"):
            sums = nowcaster.nowcast(str(region), completeness[str(region)])
            wanted = np.searchsorted(sums.dates, rows["date"])
            quantiles, truth = sums.quantiles(HUB_LEVELS)[wanted], rows["truth"].to_numpy()
            scores = {
                "wis": wis(truth, quantiles, HUB_LEVELS),
                "frozen": np.abs(truth - sums.reported[wanted]),
                "in_50": (quantiles[:, 2] <= truth) & (truth <= quantiles[:, 4]),
                "in_95": (quantiles[:, 0] <= truth) & (truth <= quantiles[:, 6]),
            }
            scored.append(pd.DataFrame(scores).assign(level=rows["level"].to_numpy()))
    seconds = (time.process_time() - start) / days.size
    print("| Germany | WIS | Frozen counts | 50% covers | 95% covers |\n|---|---|---|---|---|")
    for level, row in pd.concat(scored).groupby("level").mean().iterrows():
        print(f"| {level} | {row.wis:.1f} | {row.frozen:.1f} | {row.in_50:.0%} | {row.in_95:.0%} |")
    print(f"\n{days.size} days, at {seconds:.2f} processor seconds each.\n")


def chain_ladder(history: ReportingHistory, day: int, dates: Ints, period: int, window: int) -> Floats:
    """Quantiles from the factors of the last `window` dates, with Poisson errors: shape (dates, levels)."""
    past = day - period * np.arange(window)[::-1]
    all_dates = np.union1d(history.dates, past)
    table = np.nan_to_num(history.on_grid(past, all_dates))[:, np.searchsorted(all_dates, past)]
    steps = [(np.diagonal(table, -delay)[:-1], np.diagonal(table, -delay - 1)) for delay in range(window - 1)]
    factors = [after.sum() / before.sum() if before.sum() else 1.0 for before, after in steps]
    growth = np.cumprod(factors[::-1])[::-1][(day - dates) // period]
    reported = table[-1, np.searchsorted(past, dates)][:, None]
    return np.asarray(reported + poisson.ppf(LEVELS, np.maximum(reported * (growth[:, None] - 1), 1e-9)))


def against_chain_ladder(
    name: str, histories: dict[str, ReportingHistory], days: Ints, period: int, recent: int, window: int
) -> None:
    """Score the `recent` latest dates of each day's nowcast against the file's final counts."""
    nowcaster, scored = Nowcaster(histories, NowcastOptions(), seed=1), []
    for day in days:
        for region, completeness in nowcaster.completeness(day).items():
            history = histories[region]
            nowcast = nowcaster.nowcast(region, completeness).since(completeness.dates[-recent])
            final = dict(zip(history.dates, history.on_day(history.published[-1]), strict=True))
            truth = np.array([final.get(date, 0) for date in nowcast.dates])
            ours = nowcast.quantiles(LEVELS)
            lag = completeness.published - completeness.dates[-1]
            shifted = replace(history, published=history.published - lag)
            simple = chain_ladder(shifted, completeness.dates[-1], nowcast.dates, period, window)
            scores = {
                "wis": wis(truth, ours, LEVELS),
                "ladder": wis(truth, simple, LEVELS),
                "frozen": np.abs(truth - nowcast.reported),
                "in_90": (ours[:, 2] <= truth) & (truth <= ours[:, -3]),
            }
            scored.append(pd.DataFrame(scores).dropna())
    row = pd.concat(scored).mean()
    print(f"| {name} | {row.wis:.2f} | {row.ladder:.2f} | {row.frozen:.2f} | {row.in_90:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["germany", "dengue", "mpox", "influenza"])
    parser.add_argument("--every", type=int, default=1, help="Score only every so many German days.")
    arguments = parser.parse_args()
    require_data()
    if "germany" in arguments.tasks:
        germany(arguments.every)
    print("| Data | WIS | Chain ladder | Frozen counts | 90% covers |\n|---|---|---|---|---|")
    if "dengue" in arguments.tasks:
        histories = histories_in(DATA / "nowcast/dengue_puerto_rico.csv")
        days = np.arange(day_of("1992-01-05", ""), day_of("2010-09-01", ""), 21)
        against_chain_ladder("Dengue, last 4 weeks", histories, days, period=7, recent=4, window=52)
    if "mpox" in arguments.tasks:
        cases = pd.read_csv(DATA / "nowcast/mpox_nyc_linelist.csv")
        days = np.arange(day_of("2022-07-22", ""), day_of("2022-09-30", ""))
        for event, label in (("dx", "Mpox, last 7 days"), ("onset", "The same by onset")):
            triangle = cases.groupby([f"{event}_date", f"{event}_report_date"]).size().reset_index()
            histories = histories_in(triangle.set_axis(["date", "report_date", "new_cases"], axis=1))
            against_chain_ladder(label, histories, days, period=1, recent=7, window=28)
    if "influenza" in arguments.tasks:
        histories = histories_in(DATA / "hubs/flu/versions.parquet")
        published = histories.pop("US").published
        days = published[(published >= day_of("2024-12-01", "")) & (published < day_of("2025-05-01", ""))]
        against_chain_ladder("Influenza, last 2 weeks", histories, days, period=7, recent=2, window=8)


if __name__ == "__main__":
    main()
