"""The charts of annealing's progress, for every command that anneals."""

import numpy as np

from undercount.arrays import Ints
from undercount.compartmental.assimilation.reconstruction import Reconstruction
from undercount.inference.annealing import STEPS
from undercount.report.charts import Chart, Trace, colour

# A logarithmic axis cannot show a cost of zero.
_LEAST_COST = 1e-6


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
