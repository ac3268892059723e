"""Summarises a comparison: each scenario's total, its peak, and what it averts."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.scenarios.comparison import Comparison
from undercount.inference.estimates import quantiles
from undercount.model.scenarios import BASELINE


@dataclass(frozen=True, kw_only=True)
class Effect:
    """One scenario's effect on one quantity, from the first intervention to the end of the run.

    Each field is the median and the 90% interval over the parameter draws.
    """

    total: Floats
    # The baseline's total less this one's. Draws are paired, so their shared uncertainty cancels.
    averted: Floats
    # The largest daily value.
    peak: Floats
    # In days after the first intervention.
    peak_day: Floats


def effects_of(comparison: Comparison) -> dict[str, dict[str, Effect]]:
    """By scenario, with the baseline first, and then by quantity."""
    baseline = comparison.daily[BASELINE]
    counted = comparison.days >= comparison.since
    return {
        scenario: {
            name: _effect(daily[:, counted], baseline[name][:, counted]) for name, daily in quantities.items()
        }
        for scenario, quantities in comparison.daily.items()
    }


def _effect(daily: Floats, baseline: Floats) -> Effect:
    return Effect(
        total=quantiles(daily.sum(axis=1)),
        averted=quantiles((baseline - daily).sum(axis=1)),
        peak=quantiles(daily.max(axis=1)),
        peak_day=quantiles(daily.argmax(axis=1).astype(np.float64)),
    )
