"""Turns the options of the commands that run or fit a model into the methods' settings."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from undercount.choices import DeterministicEngine
from undercount.commands.shared.ages import divided_by_age, has_ages
from undercount.commands.shared.analysis import warn_of_incomplete_days
from undercount.commands.shared.call import Call
from undercount.commands.shared.options import Data, FitOptions, ModelSource, SubPeriodOptions
from undercount.compartmental.assimilation.options import AnnealingOptions
from undercount.compartmental.assimilation.setup import AnnealingSettings, varying_bounds
from undercount.compartmental.fit.options import EffortOptions, Method
from undercount.compartmental.fit.settings import FitSettings, ModelChoice
from undercount.compartmental.fit.setup import outputs_for
from undercount.compartmental.mdl.anchors import Deaths, Evidence
from undercount.compartmental.mdl.chains import MdlSettings
from undercount.compartmental.mdl.options import MdlOptions
from undercount.compartmental.mdl.window import check_usable
from undercount.data.counts import Counts
from undercount.data.options import Source
from undercount.data.side_tables.calendars import read_periods
from undercount.data.side_tables.populations import population_size
from undercount.data.side_tables.surveys import read_symptom_surveys
from undercount.days import DateLike, date_of, day_of
from undercount.errors import InputError, NoSignal, check_choice
from undercount.model.model import Model, as_declared, declaration
from undercount.model.periods import MOST_CHANGES, with_changes
from undercount.surveillance.joint.observations.kinds import select_observations
from undercount.surveillance.joint.observations.ratios import ratio_processes
from undercount.surveillance.joint.settings import JointSettings

_BY_AGE = re.compile(r"_age\d|^contacts_")


def model_choice(
    model: ModelSource,
    values: Mapping[str, float | DateLike] | None,
    start: DateLike | None = None,
    engine: DeterministicEngine | None = None,
    step: float | None = None,
) -> ModelChoice:
    """The model, loaded, with the options of these names."""
    held = {name: _value(name, value) for name, value in (values or {}).items()}
    choice = ModelChoice(Model.load(model), held, None if start is None else day_of(start), engine, step)
    # The names of age bands and settings are not known until the files have been read.
    _check_values(replace(choice, values={name: held[name] for name in held if not _BY_AGE.search(name)}))
    return choice


def _check_values(choice: ModelChoice) -> None:
    """A mistyped name is refused before any work is done."""
    dates = [day_of(value) for value in choice.values.values() if isinstance(value, datetime.date)]
    choice.at(choice.start or min(dates, default=0))


def _value(name: str, value: float | DateLike) -> float | datetime.date:
    """One value of --set, which the command line gives as text."""
    if isinstance(value, datetime.date):
        return date_of(day_of(value))
    with suppress(ValueError):
        if math.isfinite(float(value)):
            return float(value)
    try:
        return date_of(day_of(str(value)))
    except InputError:
        raise InputError(
            f"--set {name}: {value!r} is neither a number nor a date. Write 0.25 or 2020-03-17."
        ) from None


def fit_settings(model: ModelSource, method: Method, options: FitOptions) -> FitSettings:
    """The model, the method and the options of a fit, checked against each other."""
    choice = model_choice(model, options.values, options.start, options.engine, options.step)
    changes = str(options.changes or 0)
    if changes != "auto" and not (changes.isdecimal() and int(changes) <= MOST_CHANGES):
        raise InputError(
            f"--changes: {changes!r} is not a choice. Give auto, or a number from 0 to {MOST_CHANGES}."
        )
    # A model that cannot have later periods is refused before any work is done.
    with_changes(choice.model, int(changes != "0"))
    distributions = options.observation or {}
    for name in distributions:
        by_role = outputs_for(choice.model, dict.fromkeys(["cases", "deaths"]))[1]
        check_choice("--observation", name, list(dict.fromkeys([*choice.series(), *by_role])))
    return FitSettings(
        choice,
        method,
        None if changes == "auto" else int(changes),
        distributions,
        **options.values_of(EffortOptions),
    )


def read_for_model(call: Call, data: Data, choice: ModelChoice, *, totals: bool = False) -> list[Counts]:
    """Each region's counts, where a column may also be named after a compartment or an output.

    For a model with age bands they are by age, unless `totals` are wanted.
    """
    by_age = not totals and has_ages(call, choice.model)
    # A column may also hold a compartment of all strata together.
    known = dict.fromkeys(as_declared(choice.model).compartments, True) | choice.series()
    regions = call.read(data, known, by_age=by_age).regions
    check_pairing(call, regions, choice)
    warn_of_incomplete_days(call, regions)
    if by_age:
        regions = [divided_by_age(call, choice.model, counts) for counts in regions]
    for counts in regions if by_age else regions[:1]:
        _check_values(choice.in_region(counts))
    return regions


def check_pairing(call: Call, regions: Sequence[Counts], choice: ModelChoice) -> list[str]:
    """The series that the model can be fitted to. Data that have none are refused."""
    present = dict.fromkeys(name for counts in regions for name in counts.series)
    paired = outputs_for(choice.model, present)[1]
    if not paired:
        raise InputError(
            f"The data have {', '.join(present)}, and model {choice.model.name!r} has "
            f"{', '.join(choice.series())}. Say which column measures what, with --column NAME=HEADER."
        )
    if unused := [name for name in present if name not in paired]:
        call.notes.append(
            f"Model {choice.model.name} has no output for {' or '.join(unused)}, so they are not fitted."
        )
    return list(paired)


def population_for(model: Model, given: float | str | None) -> float:
    """The number of people to simulate: as given, or else the model's own."""
    size = declaration(model).population if given is None else population_size(given)
    if not size:
        raise InputError("--population: a simulation needs at least one person.")
    return size


def annealing_settings(choice: ModelChoice, options: AnnealingOptions) -> AnnealingSettings:
    settings = AnnealingSettings(held=tuple(choice.values), **options.values_of(AnnealingOptions))
    # A mistyped name is refused before any work is done.
    varying_bounds(choice.at(0), settings)
    return settings


def mdl_settings(
    call: Call,
    regions: Sequence[Counts],
    choice: ModelChoice,
    options: SubPeriodOptions,
    symptoms: Source | None = None,
) -> MdlSettings:
    """`symptoms` is the table of a symptom survey."""
    check_usable(choice.at(0))
    periods = options.periods
    settings = MdlSettings(
        choice,
        None if periods is None else read_periods(call.side_table(periods), regions),
        {} if symptoms is None else read_symptom_surveys(call.side_table(symptoms), regions),
        **options.values_of(MdlOptions),
    )
    if settings.repeats > 1 and settings.calibrator == "least-squares":
        raise InputError("--repeats: least squares gives the same fit every time. Add --calibrator mcmc.")
    if symptoms is not None and not declaration(choice.model).roles.symptomatic:
        raise InputError(
            f"--symptom-survey: model {choice.model.name!r} has no symptomatic rate. Use --model seir-hd."
        )
    return settings


def mdl_evidence(counts: Counts, settings: JointSettings) -> Evidence:
    """The region's surveys, and its deaths at the fatality ratio that the joint method would assume."""
    try:
        processes = ratio_processes(select_observations(counts, settings))
    except NoSignal:
        processes = []
    anchor = next((each for each in processes if each.name == "deaths" and each.anchors_level), None)
    deaths = Deaths(anchor.series, anchor.usual_ratio, anchor.outcome) if anchor else None
    return Evidence(settings.disease, settings.surveys, deaths)
