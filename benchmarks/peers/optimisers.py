"""Annealing beside CasADi with Ipopt, and QSIR's training beside Adam through diffrax."""

import time
from collections.abc import Iterator

import casadi
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.annealing_paper import FIVE
from benchmarks.common import DATA, seconds
from benchmarks.peers.race import Race, agree, constants_of, slopes_function, timed
from undercount import Model
from undercount.compartmental.assimilation.design import Twin
from undercount.compartmental.assimilation.setup import AnnealingSettings, action_for
from undercount.compartmental.quarantine import training as ours
from undercount.compartmental.quarantine.curves import case_curves
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.inference.action import HIDDEN_START, SECOND_DIFFERENCE_SD
from undercount.inference.annealing import STEPS, Annealer
from undercount.inference.scoring import maximise
from undercount.tasks import random_stream

STARTS, PATIENCE_SECONDS = 7, 20


def annealing() -> Race:
    """The same cost, bounds, start and steps. Ipopt has exact Hessians, scaled unknowns and warm starts."""
    model, settings = Model.load("hospital"), AnnealingSettings()
    action = action_for(model, 9e6, Twin.of(model, 9e6, 201, settings).measure(FIVE, 0, 1), settings)
    annealer, program = Annealer(action), action.program
    found, (lower, upper) = annealer.anneal(1, 0), annealer.bounds
    units, began = np.where(np.isfinite(upper), 1.0, annealer.scale), time.perf_counter()

    scaled, precision = casadi.SX.sym("x", lower.size), casadi.SX.sym("precision")
    point = scaled * casadi.DM(units)
    path = casadi.reshape(point[:-2], action.stride, action.days)
    slopes = slopes_function(
        program,
        [*action.varying, *action.constants],
        constants_of(program, action.slots),
        {"pack": lambda rows: casadi.vertcat(*rows)},
    )
    x = path[:22, :]
    f = casadi.horzcat(
        *(slopes(x[:, day], day, casadi.vertcat(path[22:, day], point[-2:])) for day in range(action.days))
    )
    first, middle, last = slice(0, action.days - 2, 2), slice(1, action.days - 1, 2), slice(2, action.days, 2)
    simpson = x[:, last] - x[:, first] - (f[:, first] + 4 * f[:, middle] + f[:, last]) / 3
    hermite = x[:, middle] - (x[:, first] + x[:, last]) / 2 - (f[:, first] - f[:, last]) / 4
    cost = precision**2 * (
        casadi.sumsqr(simpson) + casadi.sumsqr(hermite) + casadi.sumsqr(casadi.sum1(x) - action.total)
    )
    rows = {name: x[index, :].T for index, name in enumerate(program.layout.compartments)}
    for name, series in zip(FIVE, action.measured, strict=True):
        cost += casadi.sumsqr(
            ((rows["D"] + rows["D_det"] if name == "dead" else rows[name]) - series.values) / series.sds
        )
    for index, (least, most) in enumerate(action.varying.values(), start=22):
        cost += casadi.sumsqr(casadi.diff(path[index, :].T, 2, 0) / (SECOND_DIFFERENCE_SD * (most - least)))
    cost += casadi.sumsqr(x[1:, 0] / (HIDDEN_START * action.typical_size(7)))
    options = {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-4,
        "max_iter": 100,
        "warm_start_init_point": "yes",
        "mu_init": 1e-5,
    }
    solver = casadi.nlpsol(
        "solver",
        "ipopt",
        {"x": scaled, "p": precision, "f": cost / 2},
        {"ipopt": options, "print_time": False},
    )
    compiling = time.perf_counter() - began

    def anneal() -> np.ndarray:
        solved = {"x": annealer.random_start(random_stream(1, 0)) / units, "lam_x": 0}
        for step in range(STEPS):
            solved = solver(
                x0=solved["x"],
                lam_x0=solved["lam_x"],
                p=annealer.precision(step),
                lbx=lower / units,
                ubx=upper / units,
            )
        return solved["x"].full().ravel()

    theirs, taken = timed(anneal)
    agreement = agree(np.abs(theirs[-2:] - found.point[-2:]).max(), 0.01, "constants")
    return Race(
        "Annealing, experiment i",
        "CasADi with Ipopt",
        seconds(lambda: annealer.anneal(1, 0), 2),
        taken,
        compiling,
        agreement,
    )


def qsir() -> Race:
    """The same loss and starts, on Nevada. Each must come within 5% of the least loss that we find.

    Adam's time depends greatly on the start, so the start with the median ratio is reported.
    """
    (counts,) = read(DATA / "reopening/counts.csv", read_options({"region": "Nevada"})).regions
    training = ours.Training.of(case_curves(counts, 14), 3_080_000)
    starts = [training.random_start(random_stream(1, number)) for number in range(STARTS)]
    program, days = training.program, np.arange(training.targets.shape[1], dtype=float)
    constants = constants_of(program, training.slots)
    state = program.solve(training.slots, 1, keep_states=True).states[0]

    def strength(state: jax.Array, point: jax.Array) -> jax.Array:
        units, inputs = (
            point[3:-1].reshape(10, 5),
            jnp.log(0.01 + jnp.array([state[1:].sum(), jnp.abs(state[1]), state[3]]) / constants["scale"])
            / 2,
        )
        inner = units[:, :3] @ inputs + units[:, 3]
        return 0.1 * jax.nn.softplus(
            units[:, 4] @ (0.505 * inner + 0.495 * jnp.sqrt(inner**2 + 0.01)) + point[-1]
        )

    def slopes(_: float, state: jax.Array, point: jax.Array) -> jax.Array:
        (beta, gamma, delta), (s, i, t, _) = jnp.exp(point[:3]), state
        infected, isolated = beta * s * i / constants["N"], strength(state, point) * i
        return jnp.array(
            [-infected, infected - gamma * i - isolated, isolated - delta * t, gamma * i + delta * t]
        )

    def loss(point: jax.Array) -> jax.Array:
        settings = {
            "saveat": diffrax.SaveAt(ts=days),
            "stepsize_controller": diffrax.PIDController(1e-5, 1e-5),
            "max_steps": 512,
            "throw": False,
        }
        states = diffrax.diffeqsolve(
            diffrax.ODETerm(slopes), diffrax.Tsit5(), 0, days[-1], None, jnp.array(state), point, **settings
        ).ys
        errors = (
            jnp.log(jnp.array([states[:, 1:3].sum(axis=1), states[:, 1:].sum(axis=1)])) - training.targets
        ) / ours.HUBER_SCALE
        bends, (centre, precision) = (
            jnp.diff(jax.vmap(strength, (0, None))(states, point), 2) / training.roughness_scale,
            training.prior,
        )
        return (
            (jnp.sqrt(1 + errors**2) - 1).sum(axis=1) @ jnp.array([1, ours.CUMULATIVE_WEIGHT])
            + bends @ bends / 2
            + precision @ (point - centre) ** 2 / 2
        )

    optimiser = optax.adam(0.01)

    @jax.jit
    def step(point: jax.Array, moments: optax.OptState) -> tuple[jax.Array, optax.OptState, jax.Array]:
        value, gradient = jax.value_and_grad(loss)(point)
        updates, moments = optimiser.update(gradient, moments)
        return point + updates, moments, value

    first = jnp.array(starts[0])
    compiling = timed(lambda: float(step(first, optimiser.init(first))[2]))[1]

    def race_from(start: np.ndarray) -> Race:
        goal, point = -1.05 * training.optimise(start).value, jnp.array(start)
        moments = optimiser.init(point)
        value = float(step(point, moments)[2])
        agreement = agree(abs(value / training.quadratic_approximation(start).value + 1), 1e-3, "first loss")
        began = time.perf_counter()
        while not value <= goal and time.perf_counter() - began < PATIENCE_SECONDS:
            point, moments, value = step(point, moments)
        theirs = time.perf_counter() - began

        def optimise(iterations: int) -> float:
            return -maximise(
                training.quadratic_approximation, start, iterations=iterations, longest_step=1.0
            ).value

        needed = next(count for count in range(1, 400) if optimise(count) <= goal)
        job, taken = "QSIR, to the same loss", seconds(lambda: optimise(needed))
        return Race(
            job, "Adam through diffrax", taken, theirs, compiling, agreement, theirs >= PATIENCE_SECONDS
        )

    return sorted(map(race_from, starts), key=lambda race: race.theirs / race.ours)[STARTS // 2]


def races() -> Iterator[Race]:
    yield annealing()
    yield qsir()
