"""Lays out an entry's chart for the page's SVG. Plotly would make the page too large to e-mail."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.commands.brief.entry import Entry
from undercount.commands.brief.present import season_days
from undercount.days import date_of
from undercount.report.numbers import percent
from undercount.surveillance.seasons import WEEKS_SO_FAR

# In the units of the SVG, which are fine enough for whole numbers to draw a smooth line.
WIDTH, HEIGHT = 640, 270
TOP, BOTTOM = 34, 234
_LEFT, _RIGHT = 4, 636
# The top of the scale is one of these, times a power of ten.
_ROUND = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


class SmallChart(NamedTuple):
    """Paths are SVG path data, and are empty where there is nothing to draw."""

    # The value at the top, with its unit.
    scale: str
    # The place and name of every third month's first day.
    months: list[tuple[int, str]]
    # By how many years ago.
    earlier: dict[int, str]
    season: str
    latest: tuple[int, int]
    # The height of the latest count as reported, if that is visibly not the corrected one.
    reported: int | None
    forecast: str
    interval: str


def small_chart(entry: Entry) -> SmallChart | None:
    """This season over the earlier ones, with the forecast. Without any, it ends with the forecast."""
    latest, season = entry.latest, entry.season
    if latest is None or season is None:
        return None
    days = season_days(latest.day)
    ahead = np.array([latest.day])
    band = np.full((3, 1), latest.value) if latest.band is None else latest.band[:, None]
    if entry.forecast:
        is_later = entry.forecast.ends > latest.day
        ahead = np.append(ahead, entry.forecast.ends[is_later])
        band = np.hstack([band, entry.forecast.band(0.05, 0.95)[:, is_later]])
    first = days[0] if entry.earlier_seasons else days[np.isfinite(season).argmax()] - 3
    last = max(days[-1] if entry.earlier_seasons else 0, ahead[-1] + 3)
    values = np.concatenate([season, band.ravel(), [latest.reported], *entry.earlier_seasons.values()])
    is_share = latest.series == "visit_share"
    top = _round_above(max(float(np.nanmax(values)), 0.001 if is_share else 2))

    def x(on: Ints) -> Ints:
        return np.asarray(np.rint(_LEFT + (_RIGHT - _LEFT) * (on - first) / (last - first)), dtype=np.int64)

    def y(weeks: Floats) -> Floats:
        return np.asarray(np.rint(BOTTOM - (BOTTOM - TOP) * np.maximum(weeks, 0) / top))

    every = np.arange(first, last - (last - first) // 12)
    step = 3 if last - first > 240 else 1
    months = [
        (int(place), f"{date:%b}")
        for place, date in zip(x(every), map(date_of, every), strict=True)
        if date.day == 1 and (date.month - 1) % step == 0
    ]
    corrected, reported = map(int, y(np.array([latest.value, latest.reported])))
    outline = (np.append(ahead, ahead[::-1]), np.append(band[1], band[2, ::-1]))
    return SmallChart(
        scale=f"{percent(top)} of visits" if is_share else f"{top:,.0f} {latest.series} a week",
        months=months,
        earlier={ago: _path(x(days), y(weeks)) for ago, weeks in entry.earlier_seasons.items()},
        season=_path(x(days[:WEEKS_SO_FAR]), y(season)),
        latest=(int(x(ahead)[0]), corrected),
        reported=reported if abs(reported - corrected) > 8 else None,
        forecast=_path(x(ahead), y(band[0])) if ahead.size > 1 else "",
        interval=_path(x(outline[0]), y(outline[1])) if ahead.size > 1 else "",
    )


def _round_above(value: float) -> float:
    power = 10.0 ** np.floor(np.log10(value))
    return float(next(each * power for each in _ROUND if each * power >= value * (1 - 1e-9)))


def _path(xs: Ints, ys: Floats) -> str:
    """A line that breaks at each missing week. Steps are relative, which takes fewer digits."""
    steps, previous = [], None
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        if np.isnan(y):
            previous = None
            continue
        # A first step of no length makes a lone week a dot.
        steps.append(f"M{x} {y:.0f}l0 0" if previous is None else f" {x - previous[0]} {y - previous[1]:.0f}")
        previous = (x, y)
    return "".join(steps).replace(" -", "-")
