"""A Chart as a still SVG image: whole for a notebook, or small for a page that has hundreds.

Plotly would add some 5 MB of script, and show nothing where scripts may not run, as in a mail program.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from undercount.arrays import Floats
from undercount.days import date_of, iso
from undercount.report.charts import GREY, Chart, Trace
from undercount.report.text import printable

# In pixels. The legend goes below this height.
_WIDTH, _HEIGHT = 720, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 684, 12, 250
_LINE_HEIGHT, _LETTER_WIDTH = 18, 6.6
_MOST_TICKS = 6
# A small chart is drawn at twice the size at which it is shown, so that whole numbers give a smooth line.
_SMALL_WIDTH, _SMALL_HEIGHT, _SMALL_TOP, _SMALL_BOTTOM = 640, 270, 34, 234
# The top of its scale is one of these, times a power of ten.
_ROUND = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class _Axis:
    """From the values `low` and `high`, or their logarithms, to the pixels `start` and `end`."""

    low: float
    high: float
    start: float
    end: float
    is_log: bool

    @classmethod
    def over(cls, values: Floats, start: float, end: float, is_log: bool) -> "_Axis":
        values = values[np.isfinite(values)]
        values = np.log10(values[values > 0]) if is_log else values
        low, high = (values.min(), values.max()) if values.size else (0, 1)
        return cls(float(low), float(high if high > low else low + 1), start, end, is_log)

    def pixels(self, values: Floats | float) -> Floats:
        """NaN for a value that cannot be shown."""
        placed = np.asarray(values, dtype=np.float64)
        placed = np.log10(np.where(placed > 0, placed, np.nan)) if self.is_log else placed
        return self.start + (placed - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, least_step: float = 0.0) -> Floats:
        """Round values, 1, 2 or 5 times a power of ten apart."""
        rough = max((self.high - self.low) / _MOST_TICKS, 1.0 if self.is_log else least_step)
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
        step = steps[steps >= rough][0]
        ticks = np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1) * step + 0.0
        if not self.is_log:
            return np.asarray(ticks)
        return np.asarray(10 ** (ticks if ticks.size > 1 else np.array([self.low, self.high])))


def chart_svg(chart: Chart) -> str:
    """Of a chart with frames, the last is shown."""
    traces = [*chart.traces, *(list(chart.frames.values())[-1] if chart.frames else ())]
    across = _Axis.over(np.concatenate([[np.nan], *(each.x for each in traces)]), _LEFT, _RIGHT, chart.log_x)
    heights = np.concatenate([[0.0 if chart.is_dated else np.nan], *(each.y.ravel() for each in traces)])
    shown = np.array(chart.y_range, dtype=np.float64) if chart.y_range else heights
    # Plotly takes the range of a log axis as logarithms.
    up = _Axis.over(10**shown if chart.y_range and chart.log_y else shown, _BOTTOM, _TOP, chart.log_y)
    legend, height = _legend(chart, traces)
    area = f'x="{_LEFT - 4}" y="{_TOP - 4}" width="{_RIGHT - _LEFT + 8}" height="{_BOTTOM - _TOP + 8}"'
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
            f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="12">',
            f'<rect width="100%" height="100%" fill="white"/><clipPath id="area"><rect {area}/></clipPath>',
            *_axes(chart, across, up),
            '<g clip-path="url(#area)">',
            *_guides(chart, across, up),
            *(part for trace in traces for part in _trace(trace, across, up)),
            "</g>",
            *legend,
            "</svg>",
        ]
    )


def small_svg(chart: Chart) -> str:
    """A dated chart without legend or grid, from zero to a round number. The page's style sheet draws it.

    Each trace's `name` is the class of its line or its points, and its interval has the class `interval`.
    """
    across = _Axis.over(np.concatenate([each.x for each in chart.traces]) * 1.0, 8, _SMALL_WIDTH - 8, False)
    highest = max(
        np.nanmax(np.concatenate([each.y.ravel() for each in chart.traces])), 0.001 if chart.percent else 2
    )
    tops = _ROUND * 10 ** np.floor(np.log10(highest))
    up = _Axis(0, float(tops[tops >= highest * (1 - 1e-9)][0]), _SMALL_BOTTOM, _SMALL_TOP, False)
    scale = escape(f"0 to {_tick_label(chart, up.high)} {chart.y_label}")
    span = across.high - across.low
    # A month's name stands after its first day, and so needs room at the end.
    months = {
        f"{across.pixels(day):.0f}": f"{date:%b}"
        for day in range(int(across.low), int(across.high - span / 12))
        if (date := date_of(day)).day == 1 and (span <= 240 or date.month % 3 == 1)
    }
    ticks = "".join(f"M{x} {_SMALL_BOTTOM}v26" for x in months)
    parts = [
        f'<svg viewBox="0 0 {_SMALL_WIDTH} {_SMALL_HEIGHT}" role="img" '
        f'aria-label="{escape(chart.title)}, {scale}">',
        f'<path class="axis" d="M0 {_SMALL_TOP}h{_SMALL_WIDTH}M0 {_SMALL_BOTTOM}h{_SMALL_WIDTH}{ticks}"/>',
        f'<text y="{_SMALL_TOP - 9}">Scale: {scale}</text>',
        *(f'<text x="{int(x) + 6}" y="{_SMALL_BOTTOM + 27}">{name}</text>' for x, name in months.items()),
    ]
    for trace in chart.traces:
        x, rows = across.pixels(trace.x), up.pixels(np.maximum(np.atleast_2d(trace.y), 0))
        if trace.style == "marks":
            parts += [
                f'<circle class="{trace.name}" cx="{at:.0f}" cy="{y:.0f}" r="7"/>'
                for at, y in zip(x, rows[0], strict=True)
            ]
            continue
        if len(rows) > 1:
            parts.append(f'<path class="interval" d="{_outline(x, rows[1:3])}"/>')
        parts.append(f'<path class="{trace.name}" d="{_line(x, rows[0])}"/>')
    return "".join([*parts, "</svg>"])


def _text(x: Floats | float, y: Floats | float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(printable(text))}</text>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def _tick_label(chart: Chart, value: float) -> str:
    return f"{100 * value:.4g}%" if chart.percent else _number(value)


def _axes(chart: Chart, across: _Axis, up: _Axis) -> Iterator[str]:
    for tick in up.ticks():
        y = up.pixels(tick)
        yield f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#E5E7EB"/>'
        yield _text(_LEFT - 6, y + 4, _tick_label(chart, tick), "end")
    for tick in across.ticks(least_step=1.0 if chart.is_dated else 0.0):
        x = across.pixels(tick)
        yield f'<path d="M{x:.1f} {_TOP}V{_BOTTOM}" stroke="#E5E7EB"/>'
        yield _text(x, _BOTTOM + 18, iso(round(tick)) if chart.is_dated else _number(tick))
    yield _text((_LEFT + _RIGHT) / 2, _BOTTOM + 35, chart.x_label)
    yield f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 12, chart.y_label)}</g>'


def _guides(chart: Chart, across: _Axis, up: _Axis) -> Iterator[str]:
    """The reference line, the markers and the shading."""
    dotted = f'stroke="{GREY}" stroke-dasharray="2 3"'
    if chart.reference is not None:
        yield f'<path d="M{_LEFT} {up.pixels(chart.reference):.1f}H{_RIGHT}" {dotted}/>'
    for label, place in chart.markers.items():
        x = across.pixels(place)
        yield f'<path d="M{x:.1f} {_TOP}V{_BOTTOM}" {dotted}/>{_text(x - 4, _TOP + 10, label, "end")}'
    if chart.shaded:
        start, end = across.pixels(np.array(chart.shaded[:2]))
        yield f'<path d="M{start:.1f} {_TOP}H{end:.1f}V{_BOTTOM}H{start:.1f}z" fill="{GREY}" opacity="0.12"/>'


def _path(x: Floats, y: Floats, places: int) -> str:
    """SVG path data to this many decimal places. Steps are relative, which takes fewer digits."""
    points = np.column_stack([x, y]).round(places)
    # A step of no length makes a lone point a dot.
    steps = np.diff(points, axis=0).ravel() if len(points) > 1 else np.zeros(2)
    start, rest = (" ".join(f"{each:.{places}f}" for each in values) for values in (points[0], steps))
    return f"M{start}l{rest}".replace(" -", "-")


def _line(x: Floats, y: Floats, places: int = 0) -> str:
    return "".join(_path(at, centre, places) for at, (centre,) in _stretches(x, y[None]))


def _outline(x: Floats, band: Floats, places: int = 0) -> str:
    """Of the area between two rows."""
    return "".join(
        _path(np.append(at, at[::-1]), np.append(lower, upper[::-1]), places) + "z"
        for at, (lower, upper) in _stretches(x, band)
    )


def _stretches(x: Floats, rows: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The runs of points that have every value, so that a gap stays a gap."""
    kept = np.flatnonzero(np.isfinite(x) & np.isfinite(rows).all(axis=0))
    for run in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1) if kept.size else ():
        yield x[run], rows[:, run]


def _trace(trace: Trace, across: _Axis, up: _Axis) -> Iterator[str]:
    x, rows, colour = across.pixels(trace.x), up.pixels(np.atleast_2d(trace.y)), trace.colour
    if up.is_log:
        # An interval that reaches zero runs off the foot of the chart.
        rows[1:][np.atleast_2d(trace.y)[1:] <= 0] = _HEIGHT
    if trace.style in ("points", "marks"):
        radius = 4 if trace.style == "marks" else 1.8
        for place, (y, *ends) in zip(x, rows.T, strict=True):
            if np.isfinite(place + y):
                yield f'<circle cx="{place:.1f}" cy="{y:.1f}" r="{radius}" fill="{colour}"/>'
            if ends and np.isfinite(place + sum(ends)):
                yield f'<path d="M{place:.1f} {ends[0]:.1f}V{ends[1]:.1f}" stroke="{colour}"/>'
        return
    bands = [rows[row : row + 2] for row in range(1, len(rows), 2)]
    if trace.style == "area":
        bands.append(np.array([np.full(x.size, _BOTTOM), rows[0]]))
    opacity = 0.45 if trace.style == "area" else 0.18 if len(bands) == 1 else 0.1
    for band in bands:
        yield f'<path d="{_outline(x, band, 1)}" fill="{colour}" opacity="{opacity}"/>'
    pen = f'stroke="{colour}" stroke-width="{0.5 if trace.style == "area" else 2}"'
    dashes = ' stroke-dasharray="6 4"' if trace.style == "dashed" else ""
    yield f'<path d="{_line(x, rows[0], 1)}" fill="none" {pen}{dashes}/>'


def _legend(chart: Chart, traces: Sequence[Trace]) -> tuple[list[str], int]:
    """Its parts, and the height of the image with it."""
    samples = {}
    for trace in traces:
        if not trace.in_legend:
            continue
        if trace.style in ("points", "marks"):
            samples[trace.name] = f'<circle cx="9" r="3" fill="{trace.colour}"/>'
        else:
            pen = {
                "dashed": 'stroke-width="2" stroke-dasharray="6 4"',
                "area": 'stroke-width="9" opacity="0.45"',
            }
            width = pen.get(trace.style, 'stroke-width="2"')
            samples[trace.name] = f'<path d="M0 0h18" stroke="{trace.colour}" {width}/>'
    if chart.shaded:
        samples[chart.shaded[2]] = f'<path d="M0 0h18" stroke="{GREY}" stroke-width="12" opacity="0.2"/>'
    parts, x, y = [], float(_LEFT), _HEIGHT + (0 if chart.is_dated else _LINE_HEIGHT)
    for name, sample in samples.items():
        needed = 40 + _LETTER_WIDTH * len(name)
        if x + needed > _WIDTH and x > _LEFT:
            x, y = _LEFT, y + _LINE_HEIGHT
        parts.append(f'<g transform="translate({x:.0f} {y})">{sample}{_text(23, 4, name, "start")}</g>')
        x += needed
    return parts, y + _LINE_HEIGHT
