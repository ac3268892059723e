"""QSIR with Q as a given function of time: the counterfactual, and the stochastic runs."""

import numpy as np

from undercount.arrays import Floats
from undercount.choices import Engine
from undercount.compartmental.quarantine.training import RATES, Training
from undercount.compartmental.simulation import Trajectories, run_model
from undercount.engine.program import Program
from undercount.model.model import Model, declaration
from undercount.tasks import ParallelMap

# Q is a step function with this many levels, however long the series, so that it is compiled once.
_LEVELS = 120
_LANGEVIN_RUNS = 1000
_MOST_GILLESPIE_RUNS = 100
# Over all runs. Each case makes up to three: infection, quarantine and recovery.
_MOST_GILLESPIE_EVENTS = 1e8


def _without_network(training: Training) -> Model:
    """The model with Q as a plain parameter."""
    tables = declaration(training.program.source).model_dump(by_alias=True)
    tables["definitions"] = {}
    tables["parameters"] = {name: tables["parameters"][name] for name in RATES} | {"Q": 0.0}
    return Model(**tables)


def held_outputs(
    training: Training, points: Floats, last_closed: int, strengths: Floats
) -> dict[str, Floats]:
    """The model's outputs had Q stayed constant from the last day of closure.

    Args:
        training: The problem that the points belong to.
        points: Fits, in rows.
        last_closed: The last day before reopening, counted from the first day fitted.
        strengths: For each fit, the Q to hold, per day.

    Returns:
        Each output, with shape (points, days after `last_closed`).
    """
    states = training.program.solve_many(training.slots_at(points), last_closed).last_state
    held = Program(_without_network(training))
    slots = np.tile(held.slots(training.population), (len(points), 1))
    slots[:, [held.slot[name] for name in RATES]] = training.rates(points)
    slots[:, held.slot["Q"]] = strengths
    runs = held.solve_many(slots, training.days - last_closed, starts=states)
    return {name: rows[:, 1:] for name, rows in runs.outputs.items()}


def by_each_engine(
    training: Training, point: Floats, seed: int, parallel_map: ParallelMap
) -> dict[str, Trajectories]:
    """Run one fit as an ODE, by the Langevin approximation and, if affordable, by Gillespie's algorithm.

    The fitted Q acts as a function of time, since the network knows nothing of states off its path.
    """
    outputs = training.solve(point).outputs
    days = training.days - 1
    midpoints = (np.arange(_LEVELS) + 0.5) * days / _LEVELS
    strengths = np.interp(midpoints, np.arange(days + 1), outputs["q"]).tolist()
    levels = {f"level{index}": strength for index, strength in enumerate(strengths)}
    steps = {"times": [f"{index} * width" for index in range(1, _LEVELS)], "values": list(levels)}
    rates = dict(zip(RATES, training.rates(point).tolist(), strict=True))
    model = _without_network(training).extend(
        parameters=levels | rates | {"width": days / _LEVELS}, varying={"Q": steps}
    )
    affordable = int(_MOST_GILLESPIE_EVENTS / (3 * outputs["cumulative"][-1]))
    runs: dict[Engine, int] = {
        "ode": 1,
        "langevin": _LANGEVIN_RUNS,
        "gillespie": min(_MOST_GILLESPIE_RUNS, affordable),
    }
    return {
        engine: run_model(
            model, engine, training.population, days, runs=count, seed=seed, parallel_map=parallel_map
        )
        for engine, count in runs.items()
        if count
    }
