"""Adds a parameter to a model for every intervention, so that one compilation serves all scenarios."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from undercount.errors import InputError, suggest
from undercount.model.expressions import as_number, dependency_order, names_in, reachable, substituted
from undercount.model.model import Model, as_declared, declaration
from undercount.model.scenarios import Isolation, Scaling, Scenario, Vaccination
from undercount.model.schema import Declaration
from undercount.model.strata import AGE, ALL_SETTINGS, Stratum, WrittenModel
from undercount.model.stratification import contact_values


def factor_of(name: str) -> str:
    """The added parameter that multiplies a time-varying parameter or a definition."""
    return f"intervention_factor_{name}"


def offset_of(name: str) -> str:
    """The added parameter that is added to a time-varying parameter or a definition, after its factor."""
    return f"intervention_offset_{name}"


def switches(scenarios: Sequence[Scenario]) -> dict[Isolation, str]:
    """The parameter that is 1 while each isolation is in force."""
    distinct = dict.fromkeys(each for scenario in scenarios for each in scenario.isolate)
    return {each: f"intervention_isolation_{number}" for number, each in enumerate(distinct)}


def with_interventions(model: Model, scenarios: Sequence[Scenario]) -> Model:
    """The model with the parameters that these scenarios need. At their defaults they change nothing.

    An ordinary parameter can be set as it is. A time-varying one or a definition becomes factor * (itself) +
    offset. Each isolation gets a switch.

    Raises:
        InputError: If a scenario names something that the model lacks, or sets a value out of bounds.
    """
    declared = as_declared(model)
    for scenario in scenarios:
        _check(model, scenario)
    parameters: dict[str, Any] = dict.fromkeys(switches(scenarios).values(), 0.0)
    varying, definitions = {}, dict(declared.definitions)
    adjusted = {name for scenario in scenarios for name in scenario.adjusted}
    for name in sorted(adjusted - declared.parameters.keys() - declaration(model).parameters.keys()):
        parameters |= {factor_of(name): 1.0, offset_of(name): 0.0}
        template = f"{factor_of(name)} * ({{}}) + {offset_of(name)}"
        if name in declared.varying:
            steps = declared.varying[name]
            values = [template.format(value) for value in steps.values]
            varying[name] = steps.model_dump() | {"values": values}
        else:
            definitions[name] = template.format(definitions[name])

    replacements = _effective_sizes(scenarios)
    # A definition that reads an isolated compartment gets a copy that reads the effective size.
    for name in dependency_order(definitions, "definitions"):
        if names_in(definitions[name]) & replacements.keys():
            definitions[f"intervention_{name}"] = substituted(definitions[name], replacements)
            replacements[name] = f"intervention_{name}"
    flows = []
    for flow in declared.flows:
        # People infect others through the flows that they drive but do not leave by.
        drivers = {name: text for name, text in replacements.items() if name != flow.source}
        flows.append(flow.model_dump(by_alias=True) | {"rate": substituted(flow.rate, drivers)})
    return model.extend(parameters=parameters, varying=varying, definitions=definitions, flows=flows)


def _effective_sizes(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """For each isolated compartment, an expression for its size less the infectiousness that is lost."""
    sizes: dict[str, str] = {}
    for isolation, switch in switches(scenarios).items():
        remaining = f"(1 - {switch} * ({isolation.share}) * {1 - isolation.infectiousness!r})"
        for name in isolation.compartments:
            sizes[name] = f"{sizes.get(name, name)} * {remaining}"
    return sizes


def _infectious(model: Declaration) -> list[str]:
    """The compartments that drive a flow out of another."""
    drivers = [reachable(names_in(flow.rate), model.definitions) - {flow.source} for flow in model.flows]
    return [name for name in model.compartments if any(name in names for names in drivers)]


def _adjustable(model: Declaration) -> list[str]:
    """What still matters once a run has begun, as an initial size does not."""
    texts = [flow.rate for flow in model.flows] + list(model.outputs.values())
    texts += [text for varying in model.varying.values() for text in (*varying.times, *varying.values)]
    used = reachable((name for text in texts for name in names_in(text)), model.definitions)
    return [name for name in (*model.parameters, *model.varying, *model.definitions) if name in used]


def _check(source: Model, scenario: Scenario) -> None:
    model, expanded = as_declared(source), declaration(source)
    infectious, adjustable = _infectious(model), _adjustable(model)
    # A level's own parameter, and the weight of a setting, are read only by the expanded model.
    known = {*model.varying, *model.definitions, *expanded.parameters}
    adjustable += [
        name for name in _adjustable(expanded) if name in scenario.adjusted and name in known - {*adjustable}
    ]
    references = [
        *((name, "a parameter that matters after the start", adjustable) for name in scenario.adjusted),
        *(
            (name, "an infectious compartment", infectious)
            for each in scenario.isolate
            for name in each.compartments
        ),
        *(
            (name, "a parameter", list(model.parameters))
            for each in scenario.isolate
            if as_number(each.share) is None
            for name in names_in(each.share)
        ),
        *(
            (name, "a compartment", list(model.compartments))
            for move in scenario.move
            for name in (move.source, move.target)
        ),
        *(
            (name, "a compartment, for `susceptible` or `protected`", list(model.compartments))
            for each in scenario.vaccinate
            for name in (each.susceptible, each.protected)
        ),
    ]
    for name, kind, choices in references:
        if name not in choices:
            raise InputError(
                f"scenario {scenario.name!r}: in model {model.name!r}, {name!r} is not {kind}. "
                f"{suggest(name, choices, 30)}"
            )
    try:
        _check_strata(model, scenario)
    except InputError as error:
        raise InputError(f"scenario {scenario.name!r}: {error}") from None
    parameters = {**expanded.parameters, **model.parameters}
    for setting in scenario.set:
        if setting.parameter not in parameters:
            continue
        lower, upper = parameters[setting.parameter].limits
        if not lower <= setting.to <= upper:
            raise InputError(
                f"scenario {scenario.name!r}: {setting.parameter} must be from {lower:g} to {upper:g}, not "
                f"{setting.to:g}."
            )


def _check_strata(model: WrittenModel, scenario: Scenario) -> None:
    """Each of these look-ups refuses a stratum or a setting that the model lacks."""
    for setting in scenario.set:
        chosen_parameters(model, setting.parameter, setting.stratum)
    for scaling in scenario.scale:
        if scaling.parameter:
            chosen_parameters(model, scaling.parameter, scaling.stratum)
        else:
            scaled_contacts(model, [scaling])
    for move in scenario.move:
        chosen_strata(model, move.stratum)
    for vaccination in scenario.vaccinate:
        priority_groups(model, vaccination)


def chosen_strata(model: WrittenModel, levels: Sequence[str]) -> list[Stratum]:
    """Those in any of the levels named of each dimension. With none named, all."""
    named = [model.level_named(level).levels[0] for level in levels]
    return [
        stratum
        for stratum in model.every_stratum()
        if all((dimension, stratum.level(dimension)) in named for dimension, _ in named)
    ]


def chosen_parameters(model: WrittenModel, name: str, levels: Sequence[str]) -> list[str]:
    """What a parameter is called in these levels once the strata are expanded."""
    by = model.parameters[name].by if name in model.parameters else None
    for dimension, level in (model.level_named(level).levels[0] for level in levels):
        if dimension != by:
            raise InputError(
                f"{name!r} is not by {dimension}, so cannot change in {level} alone. Give it `by` in the "
                "model, or leave out `parameter` to scale the contacts of that stratum."
            )
    return list(dict.fromkeys(each.only([by or ""]).name(name) for each in chosen_strata(model, levels)))


def scaled_contacts(model: WrittenModel, scalings: Sequence[Scaling]) -> dict[str, float]:
    """The parameters of the contact matrices under these scalings.

    That of a stratum applies once to every contact that it has a part in, which keeps a matrix reciprocal.
    """
    matrices = {
        name: {setting: np.array(matrix) for setting, matrix in dimension.contacts.items()}
        for name, dimension in model.strata.items()
        if dimension.contacts
    }
    for scaling in scalings:
        name, levels = _scaled_dimension(model, scaling)
        is_chosen = np.array([not levels or level in levels for level in model.strata[name].levels])
        for setting, matrix in matrices[name].items():
            if scaling.setting in (None, ALL_SETTINGS, setting):
                matrix[is_chosen[:, None] | is_chosen] *= scaling.by
    values: dict[str, float] = {}
    for name, by_setting in matrices.items():
        values |= contact_values(model, name, by_setting)
    return values


def _scaled_dimension(model: WrittenModel, scaling: Scaling) -> tuple[str, list[str]]:
    """The dimension whose matrix is meant, and the levels that were named."""
    mixing = {name: list(each.contacts) for name, each in model.strata.items() if each.contacts}
    if not mixing:
        raise InputError(f"model {model.name!r} has no contact matrix to scale. Give one with --contacts.")
    named = [model.level_named(level).levels[0] for level in scaling.stratum]
    having = [name for name, settings in mixing.items() if scaling.setting in (None, ALL_SETTINGS, *settings)]
    if not having:
        known = [setting for settings in mixing.values() for setting in settings]
        raise InputError(
            f"the contacts have no setting {scaling.setting!r}. {suggest(scaling.setting or '', known)}"
        )
    for name in having:
        if all(dimension == name for dimension, _ in named):
            return name, [level for _, level in named]
    raise InputError(f"to scale contacts, `stratum` must name levels of one matrix: {' or '.join(having)}.")


def priority_groups(model: WrittenModel, vaccination: Vaccination) -> list[list[Stratum]]:
    """The strata that are vaccinated together, in their order."""
    order = vaccination.order
    if not isinstance(order, str):
        return [chosen_strata(model, levels) for levels in order or [()]]
    if AGE not in model.strata or len(model.strata[AGE].levels) < 2:
        raise InputError(
            f"{order!r} needs age bands. Give --population by age, and a model such as seir-age."
        )
    bands = model.strata[AGE].levels[:: -1 if order == "oldest first" else 1]
    return [chosen_strata(model, [f"{AGE}={band}"]) for band in bands]
