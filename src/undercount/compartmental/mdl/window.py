"""Window: one sub-period, and the calibration of a model to its reported and candidate infections."""

from collections.abc import Mapping

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.calibration import values_from_counts
from undercount.compartmental.mdl.calibrators import Calibration
from undercount.data.counts import Series
from undercount.engine.kernel import LANES
from undercount.engine.program import Program
from undercount.errors import InputError
from undercount.inference.curvature import Dense
from undercount.inference.posterior import Observed, Posterior, modes_of
from undercount.inference.scoring import Mode
from undercount.model.model import Model, counts_flows, declaration
from undercount.model.schema import REST, Observation
from undercount.tasks import batches

_UNREPORTED = "mdl_unreported"
_SIZE_FACTOR = "mdl_size_factor"
# A compartment for those who were infected in earlier sub-periods, and the parameter that fills it.
_IMMUNE, _IMMUNE_AT_START = "mdl_immune", "mdl_immune_at_start"

_BACK, _AHEAD = 7, 6
SMOOTHED_DAYS = _BACK + 1 + _AHEAD


def check_usable(model: Model) -> None:
    """Raise an InputError unless the model names its reported and total infections and can be fitted."""
    declared = declaration(model)
    for role, output in (("reported", declared.roles.reported), ("total", declared.roles.total)):
        if output is None or not counts_flows(declared, output):
            raise InputError(
                f"model {model.name!r} does not say which flows are its {role} infections. "
                f'Add {role} = "OUTPUT" under [roles], naming an output that counts flows.'
            )
    if not any(parameter.fit for parameter in declared.parameters.values()):
        raise InputError(f"model {model.name!r} has nothing to fit. Add fit = true to a parameter.")


def can_inherit_immunity(model: Model) -> bool:
    """People can be taken out of the susceptible only if those are declared as "rest"."""
    return REST in declaration(model).initial.values()


def compile_for_mdl(model: Model, *, with_immunity: bool = False) -> Program:
    """The model with an output of unreported infections, and a way to scale its hidden start.

    `with_immunity` also lets it start with some people immune.
    """
    if with_immunity:
        model = model.extend(
            compartments=[_IMMUNE], parameters={_IMMUNE_AT_START: 0.0}, initial={_IMMUNE: _IMMUNE_AT_START}
        )
    declared = declaration(model)
    reported, total = (
        declared.outputs[name or ""] for name in (declared.roles.reported, declared.roles.total)
    )
    passed_through = {flow.source for flow in declared.flows} & {flow.target for flow in declared.flows}
    scaled = {
        name: f"{_SIZE_FACTOR} * ({text})"
        for name, text in declared.initial.items()
        if name in passed_through and text != REST and not declared.roles.starting_rate
    }
    return Program(
        model.extend(
            parameters={_SIZE_FACTOR: 1.0}, initial=scaled, outputs={_UNREPORTED: f"({total}) - ({reported})"}
        )
    )


class Window:
    """The posterior of one sub-period, which is revised for each candidate for its total infections."""

    def __init__(
        self,
        program: Program,
        population: float,
        series: Mapping[str, Floats],
        days: slice,
        *,
        model_day: int,
        lead: int = 0,
        previous: Calibration | None,
        weight: float,
        immune: float = 0.0,
    ) -> None:
        """`series` are smoothed daily counts.

        The run starts from the end of a `previous` period, or else afresh and `lead` days early, with
        so many people `immune`.
        """
        model = program.model
        self._roles, self._lead = model.roles, lead
        self.reported = series["cases"][days]
        known = values_from_counts(model, series["cases"], days.start)
        slots = program.slots(population, known | ({_IMMUNE_AT_START: immune} if immune else {}))
        observation = model.observations.get(model.roles.reported or "", Observation())
        every = lead + np.arange(self.reported.size)
        observed = [Observed(model.roles.reported or "", every, every, self.reported, observation)]
        if "deaths" in series and model.roles.deaths in model.observations:
            observed.append(
                Observed(
                    model.roles.deaths,
                    every,
                    every,
                    series["deaths"][days],
                    model.observations[model.roles.deaths],
                )
            )
        if weight:
            observed.append(
                Observed(
                    _UNREPORTED, every, every, self.reported, Observation(weight=weight * observation.weight)
                )
            )
        names = [name for name, parameter in model.parameters.items() if parameter.fit]
        if previous:
            # What only set the starting state has no part in later periods.
            active = program.layout.names_after_start() | {
                series.observation.dispersion for series in observed
            }
            names = [name for name in names if name in active] or names
        start = previous.last_state if previous else None
        self._posterior = Posterior(program, slots, names, observed, start=start, first_day=model_day - lead)

    def calibrate(
        self, candidate: Floats | None, size_factor: float, near: Calibration | None = None
    ) -> Calibration:
        """Fit the reported counts, and any candidate for total infections. `near` is a fit to start from."""
        posterior = self._revised(candidate, size_factor)
        return Calibration.at_modes(
            [posterior], [posterior.mode(self._start(near.mode if near else None))], self._lead
        )[0]

    def calibrate_each(
        self, candidates: Floats, size_factor: float, near: Calibration
    ) -> dict[int, Calibration]:
        """By row, but for the candidates that cannot be fitted.

        They go through the lanes a group at a time, each group starting from the last fit of the one before.
        """
        posteriors = [self._revised(candidate, size_factor) for candidate in candidates]
        modes: dict[int, Mode[Dense]] = {}
        start = self._start(near.mode)
        for rows in batches(range(len(candidates)), LANES):
            found = modes_of([posteriors[row] for row in rows], [start] * len(rows))
            modes |= {row: mode for row, mode in zip(rows, found, strict=True) if mode}
            start = self._start(next(reversed(modes.values()), near.mode))
        if not modes:
            return {}
        fits = Calibration.at_modes([posteriors[row] for row in modes], [*modes.values()], self._lead)
        return dict(zip(modes, fits, strict=True))

    def _start(self, near: Mode[Dense] | None) -> Floats:
        # A fit that ended on a bound has no slope to leave it by, so is no place to start.
        is_usable = near is not None and not self._posterior.at_bounds(near.point).any()
        return near.point if near and is_usable else self._posterior.initial_point()

    def _revised(self, candidate: Floats | None, size_factor: float) -> Posterior:
        settings, starting_rate = {_SIZE_FACTOR: size_factor}, self._roles.starting_rate
        if starting_rate:
            own = self._posterior.program.model.parameters[starting_rate].value
            rate = own if candidate is None else (self.reported.sum() + 1e-9) / (candidate.sum() + 1e-9)
            settings[starting_rate] = min(1.0, rate / size_factor)
        unreported = None if candidate is None else np.maximum(np.floor(candidate + 1e-9) - self.reported, 0)
        return self._posterior.revised(settings, unreported)


def filled(series: Series, first_day: int, days: int) -> Floats:
    """Daily counts, with a straight line across any days that are missing."""
    daily = series.daily(first_day, days)
    known = np.flatnonzero(~np.isnan(daily))
    return np.asarray(np.interp(np.arange(days), known, daily[known]))


def moving_average(daily: Floats) -> Floats:
    """A centred average along the last axis.

    Near either end the window narrows on both sides, down to a week, so that it stays centred under growth.
    """
    days = daily.shape[-1]
    day = np.arange(days)
    running = np.concatenate([np.zeros((*daily.shape[:-1], 1)), np.cumsum(daily, axis=-1)], axis=-1)
    room = np.maximum(np.minimum(day, days - 1 - day), 3)
    start = np.clip(day - np.minimum(_BACK, room), 0, max(days - 7, 0))
    stop = np.clip(day + np.minimum(_AHEAD, room) + 1, min(7, days), days)
    return np.asarray((running[..., stop] - running[..., start]) / (stop - start))


def smoothed(series: Series, first_day: int, days: int) -> Floats:
    """Whole daily counts from the average. The series ends at --until, so nothing later is seen."""
    average = moving_average(filled(series, first_day, days))
    return np.asarray(np.diff(np.floor(np.cumsum(average) + 0.5), prepend=0.0))
