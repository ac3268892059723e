"""Turns a model and some measured series into the cost that is annealed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from undercount.arrays import Floats
from undercount.compartmental.assimilation.options import LEAST_DAYS, AnnealingOptions, listed
from undercount.compartmental.fit.setup import outputs_for
from undercount.data.counts import Series
from undercount.engine.program import Program
from undercount.errors import InputError, NoSignal, suggest
from undercount.inference.action import Action, Measured
from undercount.model.model import Model, counts_flows, declaration

# The measurements over which the noise is averaged.
_NOISE_WINDOW = 31
# The variance of a fourth difference of unit white noise: 1 + 16 + 36 + 16 + 1.
_FOURTH_DIFFERENCE_VARIANCE = 70


@dataclass(frozen=True)
class AnnealingSettings(AnnealingOptions):
    # Names that --set holds, which are then known.
    held: Sequence[str] = ()

    @property
    def known_start(self) -> bool:
        """Whether the path starts from the model's initial state, as against anywhere."""
        return self.initial == "model"


def noise_floor(values: Floats) -> float:
    """No series is known better than its Poisson noise, or than a thousandth."""
    mean = float(np.abs(values).mean())
    # A series that never exceeds 1 is a share and not a count, unless it is all zeros.
    is_count = np.abs(values).max() > 1 or not mean
    poisson_sd = np.sqrt(mean + 1) if is_count else 0.0
    return max(poisson_sd, 1e-3 * mean)


def noise_in(values: Floats) -> Floats:
    """Each value's standard deviation, from nearby fourth differences, in which a smooth curve vanishes."""
    variances = np.zeros(values.size)
    if values.size > 4:
        variances = np.pad(np.diff(values, 4) ** 2 / _FOURTH_DIFFERENCE_VARIANCE, 2, mode="edge")
    # A running mean can fall just under zero by rounding.
    smoothed = np.abs(ndimage.uniform_filter1d(variances, _NOISE_WINDOW))
    return np.maximum(np.sqrt(smoothed), noise_floor(values))


def measured_from(series: Mapping[str, Series], origin: int) -> dict[str, Measured]:
    """Each series on a clock whose day 0 is the date `origin`, with its noise estimated."""
    if max(int(each.end[-1]) for each in series.values()) - origin < LEAST_DAYS - 1:
        raise NoSignal(f"There are fewer than {LEAST_DAYS} days of measurements.")
    return {
        name: Measured(
            output=name,
            first=each.start - origin,
            last=each.end - origin,
            values=each.count,
            sds=noise_in(each.count / each.days) * each.days,
        )
        for name, each in series.items()
    }


def varying_bounds(model: Model, settings: AnnealingSettings) -> dict[str, tuple[float, float]]:
    """The bounds of each parameter that is estimated on every day.

    One that the model does not list stays within its limits, and within ten times its value.
    """
    declared = declaration(model)
    bounds = {name: each for name, each in declared.assimilation.vary.items() if name not in settings.held}
    for name in listed(settings.vary):
        if name in bounds:
            continue
        if name not in declared.parameters:
            raise InputError(
                f"--vary: {name!r} is not a parameter of model {model.name!r}. "
                f"{suggest(name, declared.parameters)}"
            )
        lower, upper = declared.parameters[name].limits
        largest = 10 * abs(declared.parameters[name].value) or 1.0
        bounds[name] = (max(lower, -largest), min(upper, largest))
    return bounds


def _reduced_model(model: Model, series: Sequence[str]) -> tuple[Model, dict[str, str]]:
    """The model without the flow outputs that are not measured, and each series' output."""
    model, outputs = outputs_for(model, dict.fromkeys(series))
    declared = declaration(model)
    for output in outputs.values():
        if output in declared.delays:
            raise InputError(
                f"model {model.name!r}: annealing cannot use {output!r}, which has a delay. Use `fit`."
            )
    kept = {
        name: text
        for name, text in declared.outputs.items()
        if name in outputs.values() or not counts_flows(declared, name)
    }
    unused = {"observations", "roles", "delays", "changes", "assimilation"}
    return Model(**declared.model_dump(by_alias=True, exclude=unused) | {"outputs": kept}), outputs


def action_for(
    model: Model,
    population: float,
    measured: Mapping[str, Measured],
    settings: AnnealingSettings,
) -> Action:
    """The action of Armstrong et al. (2020): a path's misfit to the measurements and to the model.

    `measured` is by the data's names, which are paired with outputs as for a fit.
    """
    varying = varying_bounds(model, settings)
    reduced, outputs = _reduced_model(model, list(measured))
    free = {name: {"value": upper, "bounds": (lower, upper)} for name, (lower, upper) in varying.items()}
    program = Program(reduced.extend(parameters=free), "ode")
    declared = program.model
    layout = program.layout
    # With a free start, what only sets the starting state has nothing to do.
    active = layout.names_read() if settings.known_start else layout.names_after_start()
    constants = {
        name: each.limits for name, each in declared.parameters.items() if each.fit and name in active
    }
    series = [each._replace(output=outputs[name]) for name, each in measured.items()]
    # A flow during a day is known only from the state on the next.
    days = max(int(each.last.max()) + (2 if counts_flows(declared, each.output) else 1) for each in series)
    slots = program.slots(population)
    is_closed = all(flow.source and flow.target for flow in layout.flows)
    total = float(program.solve(slots, 0).last_state.sum()) if settings.conserve and is_closed else None
    return Action(
        program=program,
        slots=slots,
        days=days,
        measured=series,
        varying=varying,
        constants=constants,
        rule=settings.rule,
        smoothness=settings.smoothness,
        total=total,
        known_start=settings.known_start,
    )
