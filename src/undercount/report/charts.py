"""Charts as plain descriptions, which become the same Plotly figure in a report and in a notebook."""

from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from undercount.arrays import Floats
from undercount.days import iso

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#6B7280"
_MILLISECONDS_A_DAY = 86_400_000


def colour(index: int) -> str:
    """The palette's colours in turn, starting again after the last."""
    return COLOURS[index % len(COLOURS)]


class Drawable(Protocol):
    """Anything that a report can show as a figure."""

    @property
    def title(self) -> str: ...

    @property
    def caption(self) -> str: ...

    def figure(self, thin: int = 1) -> dict[str, Any]:
        """As Plotly's JSON. Long lines keep one point in every `thin`."""
        ...


@dataclass(frozen=True)
class Trace:
    """`y` is one row, or three: the centre and the ends of an interval.

    A line may have further pairs of rows, for narrower intervals nested in the first.
    """

    name: str
    x: NDArray[Any]
    y: Floats
    colour: str = GREY
    style: Literal["line", "dashed", "points", "marks", "area"] = "line"
    in_legend: bool = True


@dataclass(frozen=True)
class Chart:
    """Lines, bands and points on one pair of axes."""

    title: str
    traces: list[Trace]
    y_label: str = ""
    # Empty when x holds day numbers, which are shown as dates.
    x_label: str = ""
    log_y: bool = False
    log_x: bool = False
    percent: bool = False
    y_range: tuple[float, float] | None = None
    # A level to draw across, such as Rt = 1.
    reference: float | None = None
    # A stretch of x to shade, and its label.
    shaded: tuple[float, float, str] | None = None
    # Places on x to mark, by label.
    markers: dict[str, float] = field(default_factory=dict)
    caption: str = ""
    # Further traces by label, of which a slider shows one set at a time.
    frames: dict[str, list[Trace]] = field(default_factory=dict)
    # What the slider's label follows, or else whether the labels are in a menu.
    frame_prefix: str = "Data to "
    frame_menu: bool = False

    @property
    def is_dated(self) -> bool:
        return not self.x_label

    def figure(self, thin: int = 1) -> dict[str, Any]:
        """As Plotly's JSON. Long lines keep one point in every `thin`."""
        data = [part for trace in self.traces for part in _plotly_traces(trace, self.is_dated, thin)]
        if self.frames:
            return _with_slider(self, data)
        return {"data": data, "layout": _layout(self)}


def _with_slider(chart: Chart, fixed: list[dict[str, Any]]) -> dict[str, Any]:
    """The figure with the `fixed` traces always shown, and one frame at a time, at first the last."""
    framed = [
        (label, part)
        for label, traces in chart.frames.items()
        for trace in traces
        for part in _plotly_traces(trace, chart.is_dated, thin=1)
    ]
    steps = []
    for shown in chart.frames:
        visible = [True for _ in fixed] + [label == shown for label, _ in framed]
        steps.append({"label": escape(shown), "method": "restyle", "args": ["visible", visible]})
    slider = {
        "steps": steps,
        "active": len(steps) - 1,
        "pad": {"t": 40},
        "currentvalue": {"prefix": chart.frame_prefix},
    }
    menu = {
        "buttons": steps[::-1],
        "x": 0,
        "xanchor": "left",
        "y": -0.12,
        "yanchor": "top",
        "direction": "up",
    }
    control = {"updatemenus": [menu]} if chart.frame_menu else {"sliders": [slider]}
    layout: dict[str, Any] = _layout(chart) | control | {"height": 460}
    layout["margin"]["r"] = 40
    # The axis would otherwise move with the slider.
    x = np.concatenate([trace.x for traces in (chart.traces, *chart.frames.values()) for trace in traces])
    layout["xaxis"]["range"] = [iso(end) if chart.is_dated else float(end) for end in (x.min(), x.max())]
    last_label, _ = framed[-1]
    data = fixed + [part | {"visible": label == last_label} for label, part in framed]
    return {"data": data, "layout": layout}


def _layout(chart: Chart) -> dict[str, Any]:
    x_axis = _axis("date" if chart.is_dated else "linear", chart.x_label)
    if chart.log_x:
        x_axis["type"] = "log"
    y_axis = _axis("log" if chart.log_y else "linear", chart.y_label)
    if chart.percent:
        y_axis |= {"tickformat": ".2~%", "hoverformat": ".2~%"}
    else:
        y_axis["hoverformat"] = ",.4~r"
    if chart.y_range:
        y_axis["range"] = list(chart.y_range)
    if chart.is_dated:
        y_axis["rangemode"] = "tozero"
    is_scatter_plot = not chart.is_dated and chart.traces[0].style == "points"
    return {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "shapes": _shapes(chart),
        "hovermode": "closest" if is_scatter_plot else "x unified",
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "plot_bgcolor": "white",
    }


def _axis(kind: str, label: str) -> dict[str, Any]:
    style = {"gridcolor": "#E5E7EB", "zeroline": False, "automargin": True}
    return style | {"type": kind, "title": {"text": escape(label)}}


def _shapes(chart: Chart) -> list[dict[str, Any]]:
    """The reference line, the markers and the shading."""

    def position(x: float) -> float | str:
        return iso(round(x)) if chart.is_dated else float(x)

    rule = {"type": "line", "line": {"color": GREY, "width": 1, "dash": "dot"}}
    full_width = {"xref": "paper", "x0": 0, "x1": 1}
    full_height = {"yref": "paper", "y0": 0, "y1": 1}
    shapes: list[dict[str, Any]] = []
    if chart.reference is not None:
        shapes.append(rule | full_width | {"y0": chart.reference, "y1": chart.reference})
    for text, x in chart.markers.items():
        shapes.append(rule | full_height | {"x0": position(x), "x1": position(x), "label": _label(text)})
    if chart.shaded:
        start, end, text = chart.shaded
        fill = {"type": "rect", "fillcolor": "rgba(120,120,120,0.12)", "line": {"width": 0}, "layer": "below"}
        span = {"x0": position(start), "x1": position(end)}
        shapes.append(fill | full_height | span | {"name": text, "showlegend": True})
    return shapes


def _label(text: str) -> dict[str, Any]:
    return {
        "text": escape(text),
        "textposition": "end",
        "xanchor": "right",
        "font": {"size": 11, "color": GREY},
    }


def short_numbers(values: NDArray[Any], digits: int = 4) -> list[float | None]:
    """Few significant digits keep a report small. A gap stays a gap."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(np.where(values == 0, 1.0, values))))
        # Whole powers of ten up to 10^22 are exact, so the result is the float nearest the short number.
        scale = 10.0 ** np.abs(places)
        short = np.where(places > 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
    numbers: list[float | None] = short.tolist()
    for index in np.flatnonzero(~(scale <= 1e22)).tolist():
        numbers[index] = float(f"{values[index]:.{digits}g}") if np.isfinite(values[index]) else None
    return numbers


def _x_values(x: NDArray[Any], is_dated: bool) -> dict[str, Any]:
    if not is_dated:
        return {"x": short_numbers(x, 6)}
    steps = x[1:] - x[:-1]
    # Evenly spaced dates need only a start and a step, which keeps a report small.
    if steps.size and (steps == steps[0]).all():
        return {"x0": iso(x[0]), "dx": int(steps[0]) * _MILLISECONDS_A_DAY}
    return {"x": np.datetime_as_string(x.astype(np.int64).astype("datetime64[D]")).tolist()}


def _plotly_traces(trace: Trace, is_dated: bool, thin: int) -> list[dict[str, Any]]:
    """One of ours as Plotly's. A line with an interval takes three: the two edges, and the centre."""
    x = trace.x
    rows = np.atleast_2d(trace.y)
    if thin > 1 and x.size > 10 * thin and trace.style != "marks":
        # Counted from the end, so that the latest point stays.
        kept = slice((x.size - 1) % thin, None, thin)
        x = x[kept]
        rows = rows[:, kept]
    # Plotly reads a little HTML in names, and names can come from a user's file.
    name = escape(trace.name, quote=False)
    common = {"type": "scatter", "legendgroup": name, **_x_values(x, is_dated)}
    # All rows at once, which costs hardly more than one.
    numbers = short_numbers(rows.ravel())
    y = [numbers[row * x.size : (row + 1) * x.size] for row in range(len(rows))]
    main = common | {"name": name, "y": y[0], "showlegend": trace.in_legend}
    if trace.style in ("points", "marks"):
        marker = {"color": trace.colour, "size": 4}
        if trace.style == "marks":
            marker |= {"size": 9, "symbol": "diamond"}
        main |= {"mode": "markers", "marker": marker}
        if len(rows) == 3:
            main["error_y"] = {
                "array": short_numbers(rows[2] - rows[0]),
                "arrayminus": short_numbers(rows[0] - rows[1]),
                "thickness": 1,
            }
        return [main]
    main |= {
        "mode": "lines",
        "line": {"color": trace.colour, "width": 2, "dash": "dash" if trace.style == "dashed" else "solid"},
    }
    if trace.style == "area":
        main |= {
            "fill": "tozeroy",
            "fillcolor": _tint(trace.colour, 0.45),
            "line": {"color": trace.colour, "width": 0.5},
        }
    if len(rows) == 1:
        return [main]
    edge = common | {"mode": "lines", "line": {"width": 0, "color": trace.colour}, "showlegend": False}
    # Nested bands lie on top of each other, so each is fainter than a band on its own.
    fill = {"fill": "tonexty", "fillcolor": _tint(trace.colour, 0.18 if len(rows) == 3 else 0.1)}
    edges = []
    for row in range(1, len(rows), 2):
        edges.append(edge | {"name": f"{name}, lower", "y": y[row]})
        edges.append(edge | {"name": f"{name}, upper", "y": y[row + 1]} | fill)
    for inner in edges[2:]:
        inner["hoverinfo"] = "skip"
    return [*edges, main]


def _tint(hex_colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*bytes.fromhex(hex_colour[1:]), opacity)
