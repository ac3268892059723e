"""Charts of how a fit went: the corner plot of its draws, and the progress of annealing."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.assimilation.reconstruction import Reconstruction
from undercount.inference.annealing import STEPS
from undercount.report.charts import Chart, Trace, colour, short_numbers

_MOST_PARAMETERS = 12
_MOST_DRAWS = 300
# Between panels, as a share of the figure.
_GAP = 0.012

# A logarithmic axis cannot show a cost of zero.
_LEAST_COST = 1e-6


@dataclass(frozen=True)
class Corner:
    title: str
    names: tuple[str, ...]
    # Shape (draws, names).
    draws: Floats
    caption: str = (
        "A thin slanted cloud means that the data fix a combination of two parameters, but neither alone."
    )

    def figure(self, thin: int = 1) -> dict[str, Any]:
        """Histograms on the diagonal, and scatter plots below it."""
        names = self.names[:_MOST_PARAMETERS]
        columns = [short_numbers(column, 5) for column in np.transpose(self.draws[: _MOST_DRAWS // thin])]
        data = []
        layout: dict[str, Any] = {
            "showlegend": False,
            "height": 160 + 85 * len(names),
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "plot_bgcolor": "#F9FAFB",
            "font": {"size": 10},
        }

        size = len(names)
        panels = [(row, column) for row in range(size) for column in range(row + 1)]
        for number, (row, column) in enumerate(panels, start=1):
            # Plotly's axes are x, x2, x3 and so on.
            suffix = str(number) if number > 1 else ""
            x_label = names[column] if row == size - 1 else None
            y_label = names[row] if column == 0 and row > 0 else None
            layout[f"xaxis{suffix}"] = _axis(column, size, f"y{suffix}", x_label)
            layout[f"yaxis{suffix}"] = _axis(size - 1 - row, size, f"x{suffix}", y_label)
            panel: dict[str, Any] = {
                "x": columns[column],
                "xaxis": f"x{suffix}",
                "yaxis": f"y{suffix}",
                "name": "",
            }
            if row == column:
                panel |= {"type": "histogram", "marker": {"color": colour(0)}}
            else:
                marker = {"color": colour(0), "size": 2.5, "opacity": 0.5}
                panel |= {"type": "scatter", "mode": "markers", "y": columns[row], "marker": marker}
            data.append(panel)
        return {"data": data, "layout": layout}


def _axis(place: int, panels: int, anchor: str, label: str | None) -> dict[str, Any]:
    """The axis of one panel in a line of them. Only those at the figure's edge have a label."""
    domain = [place / panels, (place + 1) / panels - _GAP]
    axis = {"domain": domain, "anchor": anchor, "showgrid": False, "zeroline": False}
    if not label:
        return axis | {"showticklabels": False}
    return axis | {"title": {"text": escape(label)}, "automargin": True, "nticks": 3}


def cost_chart(reconstruction: Reconstruction) -> Chart:
    traces = []
    for index, path in enumerate(reconstruction.paths):
        costs = np.maximum(path.costs.sum(axis=1), _LEAST_COST)
        traces.append(Trace(f"start {index + 1}", np.arange(STEPS), costs, colour(index), in_legend=False))
    caption = (
        "One line for each start. A plateau shows that a path suits both data and model, not that it is "
        "the only one."
    )
    return Chart(
        "Cost at each annealing step", traces, y_label="cost", x_label="step", log_y=True, caption=caption
    )


def steps_chart(
    reconstruction: Reconstruction, name: str, days: Ints, references: list[Trace], x_label: str = ""
) -> Chart:
    """One quantity's path after several annealing steps, over `references` such as its truth or its data."""
    label = name.removesuffix("_size")
    frames = {
        str(step): [Trace(label, days, estimates[name][: days.size], colour(0))]
        for step, estimates in reconstruction.estimates_by_step.items()
    }
    caption = "The best start's path. Early steps follow the data alone, and late ones obey the model too."
    return Chart(
        f"{label} during annealing",
        references,
        x_label=x_label,
        caption=caption,
        frames=frames,
        frame_prefix="Annealing step ",
    )
