"""Brings the bands of a model, its population, its contacts and its counts into one set, and says how."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import AgeOptions
from undercount.compartmental.fit.settings import model_in
from undercount.compartmental.fit.setup import output_names
from undercount.data.by_age import bands_by_series, counts_in_bands
from undercount.data.counts import AgeStructure, Counts, Population
from undercount.data.options import Source
from undercount.data.side_tables.contacts import ContactMatrices, labelled, read_contacts
from undercount.data.side_tables.populations import is_number, only_population, population_size
from undercount.errors import InputError
from undercount.model.age_bands import AgeDistribution, reciprocal
from undercount.model.ages import own_bands
from undercount.model.model import Model, as_declared
from undercount.model.strata import AGE, Stratum
from undercount.model.stratification import first_ages
from undercount.options import as_list

# A correction to reciprocity that moves less than this share of the contacts is only rounding.
_ROUNDING = 0.001
# Between the sum of the bands and a stated total.
_ALLOWED_GAP = 0.01


def has_ages(call: Call, model: Model) -> bool:
    """Whether this call models age bands."""
    options = call.options
    return isinstance(options, AgeOptions) and (
        options.contacts is not None or bool(as_list(options.ages)) or bool(own_bands(model))
    )


def model_and_people(
    call: Call, model: Model, given: float | Source | None, region: str | None
) -> tuple[Model, float | None]:
    """For a run without counts: the model in the bands of the files, and the people of --population."""
    name, population = region or "the population", None
    if given is not None and is_number(given):
        population = Population(population_size(given))
    elif given is not None and not isinstance(given, int | float):
        name, population = only_population(call.side_table(given), region)
    if has_ages(call, model) and (ages := _structure(call, model, population, [name], {})):
        model = model_in(ages, model)
    return model, population.total if population else None


def divided_by_age(call: Call, model: Model, counts: Counts) -> Counts:
    """With the region's age structure, and a series for each band in place of any that is given by age."""
    record, outputs = call.records[counts.region], output_names(model, counts.series)
    given = {name: bands for name, bands in bands_by_series(record).items() if name in outputs}
    ages = _structure(call, model, counts.population, [counts.region, *counts.aliases], given)
    if ages is None:
        return counts
    series = {name: each for name, each in counts.series.items() if name not in given}
    raw = {name: each for name, each in counts.raw.items() if name not in given}
    repairs = [each for each in counts.repairs if each.series not in given]
    for name in given:
        for band, part in counts_in_bands(record, name, ages.bands).items():
            if band is None and part.total(name):
                counts = counts.warned(f"{part.total(name):,.0f} {name} of unknown age are left out.")
            elif band is not None and name in part.series:
                own = Stratum(((AGE, f"{band:g}"),)).name(name)
                series[own], raw[own] = part.series[name], part.raw[name]
                repairs += [each._replace(series=own) for each in part.repairs]
    return replace(counts, series=series, raw=raw, repairs=tuple(repairs), ages=ages)


def _structure(
    call: Call,
    model: Model,
    population: Population | None,
    names: Sequence[str],
    counted: Mapping[str, Sequence[float]],
) -> AgeStructure | None:
    """None if nothing says how the people are divided. `counted` has the bands of each series by age."""
    assert isinstance(call.options, AgeOptions)
    source, own = call.options.contacts, own_bands(model)
    dimension = as_declared(model).strata.get(AGE)
    if population and population.age_from:
        if abs(sum(population.people) / population.total - 1) > _ALLOWED_GAP:
            raise InputError(
                f"--population: the age bands of {names[0]} have {sum(population.people):,.0f} people, and "
                f"its row without an age has {population.total:,.0f}. Fill in that age, or delete the row."
            )
        people = AgeDistribution(population.age_from, population.people)
    elif dimension and len(own) > 1:
        people = AgeDistribution(own, dimension.shares.tolist())
    elif source is not None or as_list(call.options.ages) or counted:
        raise InputError(
            f"The age bands of {names[0]} need their people. Give --population a file with the columns "
            "age_from and population."
        )
    else:
        _say(call.warnings, "There is one age band. For more, give --population by age, and --contacts.")
        return None

    contacts = None
    if source is not None:
        side = call.side_table(labelled(source))
        contacts = read_contacts(side, names)
        for note in side.table.notes:
            _say(call.notes, f"{side.table.name}: {note}")
    elif dimension and dimension.contacts:
        contacts = ContactMatrices(
            tuple(own), {key: np.array(each) for key, each in dimension.contacts.items()}
        )
    else:
        _say(call.warnings, "No contacts were given, so all ages mix alike. Give a matrix with --contacts.")

    bands = _bands(call.options, own, people.age_from, contacts, counted)
    sizes = people.people_in(bands)
    if contacts and not sizes.all():
        raise InputError(
            f"{names[0]} has nobody in the band from {bands[sizes.argmin()]:g}. Widen it with --ages."
        )
    sources = {"population": people.age_from, **counted} | (
        {"contacts": contacts.age_from} if contacts else {}
    )
    _note_regrouping(call, bands, sources)
    described = Population(sum(people.people), tuple(people.age_from), tuple(people.people))
    if contacts is None:
        return AgeStructure(tuple(bands), described, {})
    matrices = {
        key: people.contacts_in(bands, contacts.age_from, each) for key, each in contacts.by_setting.items()
    }
    # A matrix in a model file is used as its author wrote it, unless it is moved to other people.
    if source is not None or (population and population.age_from):
        corrected = {key: reciprocal(each, sizes) for key, each in matrices.items()}
        moved = sum(sizes @ np.abs(corrected[key] - each) for key, each in matrices.items())
        share = np.sum(moved) / max(sum(sizes @ each.sum(axis=1) for each in matrices.values()), 1e-300)
        if share > _ROUNDING:
            _say(
                call.notes,
                f"The contacts are not reciprocal in {names[0]}: two bands report different numbers with "
                f"each other. Their mean is used, which changes the entries by {share:.1%} on average.",
            )
        matrices = corrected
    if not dimension:
        _say(
            call.notes,
            f"Model {model.name} is divided by age, with the contacts scaled so as to keep its R0.",
        )
    return AgeStructure(tuple(bands), described, {key: each.tolist() for key, each in matrices.items()})


def _bands(
    options: AgeOptions,
    own: Sequence[float],
    of_people: Sequence[float],
    contacts: ContactMatrices | None,
    counted: Mapping[str, Sequence[float]],
) -> list[float]:
    """Those asked for. Or else those of the counts or the people, widened to a coarser file's if they fit."""
    common = sorted(set.intersection(*map(set, counted.values()))) if counted else []
    asked = [age for each in as_list(options.ages) for age in str(each).split(",")]
    if asked or len(own) > 1:
        bands = first_ages(asked, "--ages") if asked else list(own)
        if asked and bands[0] > of_people[0]:
            raise InputError(f"--ages: the first band must hold the youngest. Start with {of_people[0]:g}.")
    else:
        bands = (
            sorted({of_people[0], *(age for age in common if age > of_people[0])})
            if counted
            else list(of_people)
        )
        for other in (of_people, contacts.age_from if contacts else bands):
            if len(other) > 1 and set(other[1:]) <= set(bands):
                bands = [bands[0], *other[1:]]
    for name, given in counted.items():
        # A band's counts cannot be divided, nor can they stand for younger people than they cover.
        divides = any(age > given[0] and age not in given for age in bands[1:])
        if divides or (given[0] > of_people[0] and given[0] not in bands):
            raise InputError(
                f"The {name} are in bands from {_listed(given)}, which do not add up to bands from "
                f"{_listed(bands)}. Choose among the former with --ages."
            )
    return bands


def _note_regrouping(call: Call, bands: Sequence[float], sources: Mapping[str, Sequence[float]]) -> None:
    if regrouped := [name for name, given in sources.items() if list(given) != list(bands)]:
        _say(call.notes, f"Regrouped into bands from ages {_listed(bands)}: {', '.join(regrouped)}.")
    if (youngest := sources.get("contacts", bands)[0]) > bands[0]:
        _say(
            call.warnings,
            f"The contacts start at age {youngest:g}, and their first band is taken to hold all below.",
        )
    if divided := set(bands[1:]) - set(sources["population"]):
        _say(
            call.warnings,
            f"The population has no boundary at age {_listed(divided)}, so people are spread evenly over the "
            "years of their band.",
        )


def _listed(ages: Collection[float]) -> str:
    return ", ".join(f"{age:g}" for age in sorted(ages))


def _say(sentences: list[str], sentence: str) -> None:
    """Once, however many regions it is true of."""
    if sentence not in sentences:
        sentences.append(sentence)
