"""The alert `rise`, beside EARS and Farrington Flexible at the same rate of false alerts.

The peers need `Rscript` on the PATH, with the R package surveillance. Ours is the monitor's own test of
growth, called without the fits behind `rare` and `anomaly`, on which it does not depend.
"""

import shutil
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, require_data
from benchmarks.rises_data import HISTORY_DAYS, Watched, influenza_season, rising, simulated, steady_year
from undercount.days import date_of, day_of
from undercount.surveillance.alerts.rises import WEEK, judge_growth
from undercount.surveillance.alerts.state import RegionState

PEERS = ("EARS C1", "EARS C2", "Farrington Flexible")
# The mean a day, and the negative binomial size of a day's count.
STEADY = ((1, 10), (10, 3), (300, 30), (300, 5))
YEARS, RISES = 20, 30
SEASONS = (2022, 2023, 2024)
# A peer's alarm is a new alert only after so many days without one, so that it too has one an episode.
_QUIET_DAYS = 28


def our_alerts(series: Watched) -> list[int]:
    state = RegionState(region="", series="", settings="")
    for look in series.looks:
        judge_growth(state, *look)
    return [day_of(rise.date) for rise in state.rises]


def has_peers() -> bool:
    command = ["Rscript", "-e", "library(surveillance)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def _peer_lines(series: Watched) -> list[str]:
    """The counts that we had at each look, with our correction for late reports. Gaps are interpolated."""
    final = series.final
    days = np.arange(final.end[0], final.end[-1] + 1, WEEK)
    counts = np.interp(days, final.end, final.count)
    if not series.has_versions:
        weeks = (days >= series.looks[0].day).sum()
        assert weeks == len(series.looks)
        return [" ".join(f"{value:.0f}" for value in (weeks, *counts))]
    lines = []
    for day, weeks in series.looks:
        known = counts[days <= (weeks.last_day if weeks else day)]
        if weeks:
            latest = known[-weeks.totals.size :]
            latest[:] = np.where(np.isnan(weeks.totals), latest, weeks.totals)
        lines.append(" ".join(f"{value:.0f}" for value in (1, *known)))
    return lines


def peer_scores(group: list[Watched]) -> list[np.ndarray]:
    """For each series, with shape (looks, peers)."""
    with tempfile.TemporaryDirectory() as folder:
        counts, scores = Path(folder, "counts"), Path(folder, "scores")
        counts.write_text("".join(f"{line}\n" for series in group for line in _peer_lines(series)))
        subprocess.run(["Rscript", Path(__file__).with_name("rises_peers.R"), counts, scores], check=True)
        return np.split(np.loadtxt(scores), np.cumsum([len(series.looks) for series in group])[:-1])


def peer_alerts(series: Watched, scores: np.ndarray, threshold: float) -> list[int]:
    alarms = np.array([look.day for look in series.looks])[scores > threshold]
    return alarms[np.diff(alarms, prepend=-np.inf) > _QUIET_DAYS].tolist()


def matched_threshold(steady: list[Watched], scores: list[np.ndarray], allowed: int) -> float:
    """Lowers the threshold for as long as there are no more false alerts than are allowed."""
    candidates = np.unique(np.nan_to_num(np.concatenate(scores)))[::-1]
    for higher, threshold in pairwise(candidates):
        if sum(len(peer_alerts(*each, threshold)) for each in zip(steady, scores, strict=True)) > allowed:
            return higher
    return candidates[-1]


def caught(alerts: list[list[int]]) -> str:
    waits = [days[0] + 1 - HISTORY_DAYS for days in alerts if days]
    return f"{len(waits)} of {len(alerts)}" + (f", median {np.median(waits):.0f} days" if waits else "")


def season_scores(states: list[Watched], alerts: list[list[int]]) -> str:
    """The share alerted in a week before any reached a quarter of the peak, and the alerts in spring."""
    is_early = []
    for state, days in zip(states, alerts, strict=True):
        season = state.final.select(state.final.end >= state.looks[0].day)
        quarter_day = season.end[np.argmax(season.count >= season.count.max() / 4)]
        is_early.append(bool(days) and days[0] < quarter_day)
    in_spring = sum(date_of(day).month in (4, 5, 6) for days in alerts for day in days)
    return f"{np.mean(is_early):.0%}; {in_spring / len(states):.2f}"


def steady(mean: float, size: float, days_per_count: int) -> list[Watched]:
    first_seed = 1000 * STEADY.index((mean, size))
    return [simulated(steady_year(mean), size, first_seed + year, days_per_count) for year in range(YEARS)]


def rises(mean: float, size: float, days_per_count: int) -> list[Watched]:
    return [simulated(rising(mean), size, 10_000 + run, days_per_count) for run in range(RISES)]


def simulation_row(mean: float, size: float) -> list[str]:
    row = [f"{mean}, {size}"]
    for days_per_count in (1, WEEK):
        false_alerts = sum(map(len, map(our_alerts, steady(mean, size, days_per_count))))
        row += [
            f"{false_alerts / YEARS:.2f}",
            caught(list(map(our_alerts, rises(mean, size, days_per_count)))),
        ]
    return row


def comparison_rows() -> list[list[str]]:
    groups = [
        [year for setting in STEADY for year in steady(*setting, WEEK)],
        rises(300, 30, WEEK),
        *map(influenza_season, SEASONS),
    ]
    alerts = {"`rise`": [list(map(our_alerts, group)) for group in groups]}
    if has_peers():
        scores = list(map(peer_scores, groups))
        allowed = sum(map(len, alerts["`rise`"][0]))
        for column, peer in enumerate(PEERS):
            threshold = matched_threshold(groups[0], [each[:, column] for each in scores[0]], allowed)
            alerts[peer] = [
                [peer_alerts(series, each[:, column], threshold) for series, each in zip(*pair, strict=True)]
                for pair in zip(groups, scores, strict=True)
            ]
    else:
        print("\nThe peers are left out: they need Rscript on the PATH, with the R package surveillance.")
    return [
        [
            name,
            f"{np.mean(list(map(len, quiet))):.2f}",
            caught(risen),
            *map(season_scores, groups[2:], seasons),
        ]
        for name, (quiet, risen, *seasons) in alerts.items()
    ]


def main() -> None:
    require_data()
    print_table(
        ["Mean a day, size", "Daily: false a year", "Rises caught", "Weekly: false a year", "Rises caught"],
        (simulation_row(*setting) for setting in STEADY),
    )
    seasons = [f"{year}-{year - 1999}" for year in SEASONS]
    print_table(["Method", "False a year", "Rises caught", *seasons], comparison_rows())


if __name__ == "__main__":
    main()
