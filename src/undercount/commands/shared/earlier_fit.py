"""Opens the fit of --fit, and refuses counts and options that contradict it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from undercount.commands.shared.call import Call
from undercount.commands.shared.fit_file import StoredFit, StoredRegion, model_text, parse_fit
from undercount.commands.shared.modelling import model_choice, read_for_model
from undercount.commands.shared.options import AgeOptions, Data, DataOptions, FitOptions, ModelSource
from undercount.compartmental.fit.options import EffortOptions
from undercount.compartmental.fit.settings import FitSettings
from undercount.data.counts import Counts, Series
from undercount.data.options import FormatOptions, SelectionOptions, sources_of
from undercount.days import day_of, iso
from undercount.errors import InputError, suggest
from undercount.model.model import Model
from undercount.options import as_list, definitions_of, is_unset
from undercount.report.contents import FIT_FILE
from undercount.report.result import Result, run_of


@dataclass(frozen=True)
class ReusedFit:
    settings: FitSettings
    # Those that the call asks for.
    regions: list[StoredRegion]
    has_late_reports: bool


def reuse_fit(
    call: Call,
    source: str | Path | Result,
    data: Data | None,
    options: FitOptions,
    model: ModelSource | None,
    method: str | None = None,
) -> ReusedFit:
    """The fit holds its own counts and settings. Any that are given as well must be the same."""
    call.refuse_unused(EffortOptions, "with --fit, since nothing is fitted. Leave it out")
    stored = _open(call, source)
    settings = stored.settings()
    _check_settings(stored, settings, options, model, method)
    if data is not None and sources_of(data):
        regions = _matching(stored, read_for_model(call, data, settings.choice))
    else:
        assert isinstance(call.options, DataOptions)
        regions = _selected(stored, call.options)
    call.notes.append(f"The earlier fit of {settings.choice.model.name} by {settings.method} is used.")
    return ReusedFit(settings, regions, stored.has_late_reports)


def _open(call: Call, source: str | Path | Result) -> StoredFit:
    if isinstance(source, Result):
        run = run_of(source)
        if run.fit_file is None:
            raise InputError(f"--fit: this is the result of `{run.command}`. Give that of `fit`.")
        place, content = "<Result>", run.fit_file(run).encode()
    elif isinstance(source, str | Path):
        path = Path(source) / FIT_FILE if Path(source).is_dir() else Path(source)
        try:
            place, content = str(path), path.read_bytes()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Give the folder of `undercount fit --out`."
            ) from None
    else:
        raise InputError(
            f"--fit: a {type(source).__name__} is not a fit. Give the result of `fit`, or a path."
        )
    call.inputs[place] = hashlib.sha256(content).hexdigest()
    return parse_fit(content, place)


def _check_settings(
    stored: StoredFit,
    settings: FitSettings,
    options: FitOptions,
    model: ModelSource | None,
    method: str | None,
) -> None:
    choice = settings.choice
    remedy = "Leave it out of the call and of any scenario file, or fit again with it."
    if model is not None and model_text(given_model := Model.load(model)) != model_text(choice.model):
        raise InputError(
            f"--model: {given_model.name!r} is not the model of the fit, which is {choice.model.name!r} as "
            f"it was then. {remedy}"
        )
    values = model_choice(choice.model, options.values).values
    pairs: dict[str, tuple[object, object]] = {
        "--method": (method, stored.method),
        "--start": (options.start and iso(day_of(options.start)), stored.start),
        "--engine": (options.engine, stored.engine),
        "--step": (options.step and float(options.step), stored.step),
        "--changes": (options.changes, stored.changes),
        **{f"--set {name}": (value, stored.values.get(name)) for name, value in values.items()},
        **{
            f"--observation {name}": (kind, stored.observation.get(name))
            for name, kind in (options.observation or {}).items()
        },
    }
    for flag, (given, fitted) in pairs.items():
        if given is not None and str(given) != str(fitted):
            made = "without it" if fitted is None else f"with {fitted}"
            raise InputError(f"{flag}: {given} contradicts the fit, which was made {made}. {remedy}")


def _selected(stored: StoredFit, options: DataOptions) -> list[StoredRegion]:
    """The regions of --region. No other option about the data can apply."""
    about_data = definitions_of(SelectionOptions) | definitions_of(FormatOptions) | definitions_of(AgeOptions)
    for keyword, definition in about_data.items():
        if keyword != "region" and not is_unset(getattr(options, keyword, None)):
            raise InputError(
                f"{definition.flag} has no effect, since the fit holds its own counts. Leave it out, or fit "
                "again with it."
            )
    by_name = {name.casefold(): each for each in stored.regions for name in each.aliases}
    by_name |= {each.region.casefold(): each for each in stored.regions}
    chosen = {}
    for name in map(str, as_list(options.region)):
        if (found := by_name.get(name.casefold())) is None:
            raise _no_such_region(stored, name)
        chosen[found.region] = found
    return list(chosen.values()) or stored.regions


def _no_such_region(stored: StoredFit, name: str) -> InputError:
    known = suggest(name, [each.region for each in stored.regions])
    return InputError(f"--fit: the fit has no region {name!r}. {known}")


def _matching(stored: StoredFit, regions: Sequence[Counts]) -> list[StoredRegion]:
    by_name = {each.region: each for each in stored.regions}
    for counts in regions:
        if counts.region not in by_name:
            raise _no_such_region(stored, counts.region)
        if difference := _difference(counts, by_name[counts.region].counts()):
            raise InputError(
                f"--fit: the data of {counts.region} are not those that were fitted: {difference}. Fit "
                "again, or leave out the counts to use the fit's own."
            )
    return [by_name[counts.region] for counts in regions]


def _difference(given: Counts, fitted: Counts) -> str | None:
    if given.series.keys() != fitted.series.keys():
        return f"they have {', '.join(given.series)}, and the fit has {', '.join(fitted.series)}"
    if (given.first_day, given.last_day) != (fitted.first_day, fitted.last_day):
        return (
            f"they run from {iso(given.first_day)} to {iso(given.last_day)}, and the fit's from "
            f"{iso(fitted.first_day)} to {iso(fitted.last_day)}"
        )
    if given.population and given.population != fitted.population:
        return "the population differs"
    if given.ages != fitted.ages:
        return "the age bands or the contacts differ"
    for name, series in given.series.items():
        if not _is_same(series, fitted.series[name]):
            return f"the {name} differ"
    return None


def _is_same(one: Series, other: Series) -> bool:
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in ("start", "end", "count"))
