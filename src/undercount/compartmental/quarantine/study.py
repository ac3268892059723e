"""One region's quarantine strength, and what reopening cost."""

from dataclasses import replace

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.quarantine.bootstrap import bootstrap
from undercount.compartmental.quarantine.curves import CaseCurves
from undercount.compartmental.quarantine.options import QsirOptions
from undercount.compartmental.quarantine.prescribed import by_each_engine, held_outputs
from undercount.compartmental.quarantine.result import POOR_FIT, Counterfactual, QuarantineFit, bootstrap_band
from undercount.compartmental.quarantine.training import Training, train
from undercount.inference.estimates import quantiles
from undercount.tasks import ParallelMap


def fit_quarantine(
    observed: CaseCurves,
    population: float,
    reopening: int | None,
    settings: QsirOptions,
    seed: int,
    parallel_map: ParallelMap,
) -> QuarantineFit:
    """Train QSIR (Dandekar et al. 2021), bootstrap it, and run it with Q held from before `reopening`.

    `reopening` is the date of the first day after closure. Without one, there is no counterfactual.
    """
    training, modes = train(Training.of(observed, population), settings.starts, seed, parallel_map)
    if training.cumulative_error(modes[0].point) > POOR_FIT:
        # Recoveries declared in batches distort active cases, and following those has lost the total. So both
        # series get the same weight, as in the paper's first stage.
        training, modes = train(replace(training, cumulative_weight=1.0), settings.starts, seed, parallel_map)
    if settings.refits:
        refits = bootstrap(training, modes, settings.refits, seed, parallel_map)
    else:
        refits = np.array([mode.point for mode in modes])
    best = modes[0].point
    points = np.vstack([best, refits])
    rates = training.rates(points)
    curves = training.program.solve_many(training.slots_at(points), training.days).outputs
    curves["recovered"] = curves["cumulative"] - curves["active"]

    counterfactual = None
    if reopening is not None:
        opened = int(reopening - observed.days[0])
        curves |= _held_curves(training, points, curves, opened, settings.hold_days)
        counterfactual = _counterfactual(curves, rates[0], opened, reopening, settings.hold_days)
    engines = {
        engine: {name: _mean_and_interval(runs.outputs[name]) for name in ("active", "cumulative")}
        for engine, runs in by_each_engine(training, best, seed, parallel_map).items()
    }
    return QuarantineFit(
        observed=observed,
        curves=curves,
        rates=rates,
        counterfactual=counterfactual,
        engines=engines,
        roughness_scale=training.roughness_scale,
        converged=modes[0].converged,
        model=training.program.source,
        best_values=dict(zip(training.names, training.values(best), strict=True)),
        population=population,
    )


def _held_curves(
    training: Training, points: Floats, curves: dict[str, Floats], opened: int, hold_days: int
) -> dict[str, Floats]:
    """The curves without reopening. `opened` is counted from the first day fitted."""
    strengths = curves["q"][:, max(0, opened - hold_days) : opened].mean(axis=1)
    is_closed = np.arange(training.days) < opened
    after_reopening = held_outputs(training, points, opened - 1, strengths)
    held = {"q_held": np.where(is_closed, curves["q"], strengths[:, None])}
    for name in ("cumulative", "spread", "rt"):
        held[f"{name}_held"] = np.hstack([curves[name][:, :opened], after_reopening[name]])
    return held


def _counterfactual(
    curves: dict[str, Floats], best_rates: Floats, opened: int, reopening: int, hold_days: int
) -> Counterfactual:
    total = curves["cumulative"][:, -1]
    averted = total - curves["cumulative_held"][:, -1]
    held_q = curves["q_held"][:, -1]
    lowest_q = curves["q"][:, opened:].min(axis=1)
    beta, gamma, _ = best_rates
    return Counterfactual(
        reopening=reopening,
        hold_days=hold_days,
        averted=bootstrap_band(averted),
        averted_share=bootstrap_band(averted / total),
        fall_in_q=bootstrap_band(np.maximum(1 - lowest_q / np.maximum(held_q, 1e-12), 0)),
        held_rt=float(beta / (gamma + held_q[0])),
        held_q=float(held_q[0]),
        mean_q_after=float(curves["q"][0, opened:].mean()),
    )


def _mean_and_interval(runs: Floats) -> Floats:
    return np.vstack([runs.mean(axis=0), quantiles(runs, (0.05, 0.95))])
