"""Pairs a region's series with a model's outputs, and puts both on one clock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.choices import Distribution
from undercount.compartmental.calibration import model_population, population_notices, values_from_counts
from undercount.compartmental.fit.notices import FitAssumptions, FitNotice, SizeExceedsPopulation
from undercount.compartmental.fit.settings import FitSettings, ModelChoice
from undercount.data.counts import Counts, Series
from undercount.days import iso
from undercount.engine.program import Program
from undercount.errors import InputError, NoSignal
from undercount.inference.posterior import Observed, Posterior
from undercount.model.model import Model, as_declared, declaration
from undercount.model.periods import change_times
from undercount.model.strata import AGE, Stratum

# Far below the noise of any count, and a third quicker than the engine's default.
_TOLERANCE = 1e-5
_LONGEST_LEAD_DAYS = 3650
# Stray early cases do not date an epidemic's start, so it is dated by the day that reaches this total.
_ESTABLISHED_COUNT = 10
# Of the mean over the strata. Children have far less than this of the deaths from COVID-19.
_MINOR_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A posterior that is ready to fit, and its link to the calendar and to the data's series."""

    posterior: Posterior
    # The date of the model's day 0.
    origin: int
    # By the data's names, in the order of the posterior's observed series.
    series: dict[str, Series]
    notices: tuple[FitNotice, ...]

    @property
    def model(self) -> Model:
        return self.posterior.program.source

    @property
    def changes(self) -> int:
        return len(change_times(self.model))

    @property
    def observed(self) -> dict[str, Observed]:
        """Each series as the posterior has it, on the model's clock."""
        return dict(zip(self.series, self.posterior.observed, strict=True))

    @property
    def minor_strata(self) -> set[str]:
        """The series of strata that have too small a part of their whole for a misfit to spoil the rest."""
        wholes: dict[str, dict[str, float]] = {}
        for name, series in self.series.items():
            wholes.setdefault(split_by_stratum(self.model, name)[0], {})[name] = series.total
        return {
            name
            for parts in wholes.values()
            for name, total in parts.items()
            if total < _MINOR_SHARE * np.mean(list(parts.values()))
        }

    @property
    def assumptions(self) -> FitAssumptions:
        roles = self.posterior.program.model.roles
        has_unreported = roles.total not in (None, roles.reported)
        distributions = {
            split_by_stratum(self.model, name)[0]: each.observation.distribution
            for name, each in self.observed.items()
        }
        return FitAssumptions(
            day_zero=self.origin,
            distributions=distributions,
            reported_share_from_cases_alone=has_unreported and list(distributions) == ["cases"],
        )


def output_names(model: Model, names: Iterable[str]) -> dict[str, str]:
    """The output or compartment that each series measures, where there is one."""
    written, declared = as_declared(model), declaration(model)
    by_role = {"cases": declared.roles.reported, "deaths": declared.roles.deaths}
    known = {*declared.outputs, *declared.compartments, *written.compartments}
    found = {}
    for name in names:
        series, stratum = split_by_stratum(model, name)
        measured = name if name in declared.compartments else stratum.name(by_role.get(series) or series)
        if measured in known or (len(stratum.levels) == 1 and (by_role.get(series) or series) in known):
            found[name] = measured
    return found


def split_by_stratum(model: Model, name: str) -> tuple[str, Stratum]:
    """A name such as cases_age65 as "cases" and its stratum. Any other is that of the whole population."""
    written = as_declared(model)
    by_age = written.every_stratum([AGE]) if AGE in written.strata else []
    for stratum in (*written.every_stratum(), *by_age):
        if stratum.levels and name.endswith(stratum.name("")):
            return name.removesuffix(stratum.name("")), stratum
    return name, Stratum(())


def outputs_for(model: Model, names: Iterable[str]) -> tuple[Model, dict[str, str]]:
    """The output that each series measures, where there is one. A compartment's size is given an output."""
    found, sizes = output_names(model, names), {}
    for name, measured in found.items():
        stem, stratum = split_by_stratum(model, measured)
        if stem in as_declared(model).compartments:
            sizes[f"{stem}_size"] = stem
            found[name] = stratum.name(f"{stem}_size")
    if sizes:
        model = model.extend(outputs=sizes)
    return model, {name: output for name, output in found.items() if output in declaration(model).outputs}


def day_zero(choice: ModelChoice, series: Mapping[str, Series]) -> int:
    """The date of the model's day 0: --start, or else the model's lead time before the epidemic shows."""
    first = min(int(each.start[0]) for each in series.values())
    if choice.start is not None:
        if choice.start > first:
            raise InputError(
                f"--start {iso(choice.start)} is after the first count, of {iso(first)}. Add --from too."
            )
        if choice.start < first - _LONGEST_LEAD_DAYS:
            raise InputError(
                f"--start {iso(choice.start)} is over ten years before the counts. Check its year."
            )
        return choice.start
    lead = declaration(choice.model).time.lead
    if not lead:
        return first
    established = min(_day_established(each) for each in series.values() if each.total)
    return min(first - 1, established - lead)


def _day_established(series: Series) -> int:
    has_reached = np.cumsum(series.count) >= min(_ESTABLISHED_COUNT, series.total)
    return int(series.start[np.argmax(has_reached)])


def usable_series(counts: Counts, choice: ModelChoice) -> dict[str, Series]:
    """The series that the model has an output for, without any opening total of unknown span."""
    _, paired = outputs_for(choice.in_region(counts).model, counts.series)
    dated = {name: counts.series[name].dated() for name in paired}
    series = {name: each for name, each in dated.items() if len(each)}
    if not any(each.total for each in series.values()):
        raise NoSignal("There are no counts above zero to fit.")
    return series


def set_up(counts: Counts, settings: FitSettings, changes: int = 0) -> Setup:
    """Build the posterior of a model with at least `changes` change points, given a region's counts.

    Raises:
        NoSignal: There are no counts above zero, or no more counts than parameters.
    """
    series = usable_series(counts, settings.choice)
    choice = settings.choice.in_region(counts)
    origin = day_zero(choice, series)
    model, outputs = outputs_for(choice.at(origin, changes), series)
    for name, output in outputs.items():
        # The strata of a series share its distribution and dispersion.
        whole, total = (split_by_stratum(model, each)[0] for each in (name, output))
        if name in settings.distributions or total not in as_declared(model).outputs:
            whole, total = name, output
        model = _with_observation(model, whole, total, settings.distributions.get(whole), series[name])
    declared = declaration(model)
    program = Program(
        model, choice.engine, outputs=list(outputs.values()), step=choice.step, tolerance=_TOLERANCE
    )
    observed = [
        Observed(
            output=outputs[name],
            first=each.start - origin,
            last=each.end - origin,
            values=each.count,
            observation=declared.observations[outputs[name]],
        )
        for name, each in series.items()
    ]
    used = program.layout.names_read() | {each.observation.dispersion for each in observed}
    fitted = [name for name, parameter in declared.parameters.items() if parameter.fit and name in used]
    if sum(map(len, series.values())) <= len(fitted):
        raise NoSignal(f"There are too few counts to fit {len(fitted)} parameters.")

    population = model_population(counts)
    sizes = dict(program.layout.size_outputs)
    too_large = [
        SizeExceedsPopulation(series=name, largest=float(each.count.max()), population=population)
        for name, each in series.items()
        if outputs[name] in sizes and each.count.max() > population
    ]
    by_stratum = [name for name in series if split_by_stratum(model, name)[0] == "cases"]
    if cases := ["cases"] if "cases" in series else by_stratum:
        reported = np.sum(
            [counts.series[name].daily(counts.first_day, counts.days) for name in cases], axis=0
        )
    else:
        reported = next(iter(series.values())).count
    known = values_from_counts(declared, reported, max(0, origin - counts.first_day))
    return Setup(
        posterior=Posterior(program, program.slots(population, known), fitted, observed),
        origin=origin,
        series=series,
        notices=(*population_notices(counts), *too_large),
    )


def _with_observation(
    model: Model, name: str, output: str, wanted: Distribution | None, series: Series
) -> Model:
    """The model's own observation, unless another is wanted. Without either, a negative binomial."""
    own = declaration(model).observations.get(output)
    if own and wanted in (None, own.distribution):
        return model
    distribution = wanted or "negative-binomial"
    parameter: dict[str, Any]
    match distribution:
        case "negative-binomial":
            dispersion = f"size_{name}"
            parameter = {"value": 10, "prior": "lognormal(20, 2)", "description": "negative binomial size"}
        case "log-normal":
            dispersion = f"sd_{name}"
            parameter = {"value": 0.3, "bounds": [1e-6, np.inf], "description": "scatter of the logarithm"}
        case "normal":
            dispersion = f"sd_{name}"
            guess = 1 + float(series.count.std()) / 3
            parameter = {"value": guess, "bounds": [1e-6, np.inf], "description": "scatter"}
        case _:
            return model.extend(observations={output: {"distribution": distribution}})
    return model.extend(
        parameters={dispersion: parameter | {"fit": True}},
        observations={output: {"distribution": distribution, "dispersion": dispersion}},
    )
