"""`scenario`: what if we intervene?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast, get_args

from undercount.commands.scenario.options import MOST_DAYS, USUAL_DAYS, Options, ScenarioMethod
from undercount.commands.scenario.present import (
    QUESTION,
    SCHEMAS,
    add_comparison,
    describe_fit,
    describe_sub_periods,
)
from undercount.commands.shared.ages import model_and_people
from undercount.commands.shared.call import Call
from undercount.commands.shared.earlier_fit import reuse_fit
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.fit_file import StoredRegion
from undercount.commands.shared.modelling import (
    fit_settings,
    mdl_evidence,
    mdl_settings,
    model_choice,
    read_for_model,
)
from undercount.commands.shared.options import AgeOptions, FitOptions, StartOptions, SubPeriodOptions
from undercount.commands.shared.public import public_function
from undercount.compartmental.fit.fitting import fit_region
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.fit.settings import FitSettings, ModelChoice
from undercount.compartmental.mdl.chains import MdlSettings
from undercount.compartmental.mdl.onward import fit_onward
from undercount.compartmental.scenarios.comparison import compare
from undercount.compartmental.scenarios.running import Start
from undercount.data.counts import Counts, Population
from undercount.data.options import sources_of
from undercount.days import day_of
from undercount.errors import InputError, check_choice, check_range
from undercount.model.interventions import with_interventions
from undercount.model.model import declaration
from undercount.model.scenarios import Scenario, ScenarioFile, load_scenarios
from undercount.options import as_list
from undercount.report.contents import RegionReport
from undercount.report.result import Result
from undercount.surveillance.joint.settings import JointSettings
from undercount.tasks import ParallelMap


def run(call: Call, options: Options) -> Result:
    # The option's check has made a ScenarioFile of anything but a path.
    source = cast(str | Path | ScenarioFile, options.scenarios)
    path = Path("scenarios" if isinstance(source, ScenarioFile) else source)
    file = source if isinstance(source, ScenarioFile) else load_scenarios(path)
    options = _over_file(options, file, path)
    sources = [] if options.data is None else sources_of(options.data)
    method, days = options.method or "least-squares", USUAL_DAYS if options.days is None else options.days
    if options.fit is not None:
        call.refuse_unused(SubPeriodOptions, "with --fit. Leave it out")
        reused = reuse_fit(call, options.fit, sources, options, options.model, options.method)
        if file.population and not all(each.population for each in reused.regions):
            raise InputError(
                f"{path}: gives a population, and the fit had none. Fit again with --population."
            )
        from_earlier = partial(_from_earlier, reused.settings, file.scenarios, days)
        return call.result(QUESTION, SCHEMAS, call.over_regions(from_earlier, reused.regions))
    if method in ("mdl", "base"):
        if not sources:
            raise InputError(f"--method {method} has nothing to fit. Give a file of counts.")
        choice = _mdl_choice(call, options, method)
        with_interventions(choice.at(0), file.scenarios)
        regions = _with_population(read_for_model(call, sources, choice, totals=True), file)
        by_periods = mdl_settings(call, regions, choice, options)
        known = JointSettings(call.disease)
        task = partial(_by_sub_periods, by_periods, known, method, file.scenarios, days, call.seed)
        return call.result(QUESTION, SCHEMAS, call.over_regions(task, regions))

    call.refuse_unused(SubPeriodOptions, f"with {method}. Add --method mdl or --method base")
    settings = fit_settings(options.model or "seir", method, options)
    if not sources:
        model, population = model_and_people(
            call, settings.choice.model, options.population, _one_region(options)
        )
        choice = replace(settings.choice, model=model)
        unfitted = _unfitted(path, choice, file.scenarios, days, population or file.population)
        return call.result(QUESTION, SCHEMAS, [unfitted])
    regions = _with_population(read_for_model(call, sources, settings.choice), file)
    if settings.changes is not None:
        # This refuses a scenario that does not suit the model, before any time goes into fitting.
        with_interventions(settings.choice.in_region(regions[0]).at(0, settings.changes), file.scenarios)
    fitted = partial(_fitted, settings, file.scenarios, days, call.seed)
    return call.result(QUESTION, SCHEMAS, call.over_regions(fitted, regions))


def _over_file(options: Options, file: ScenarioFile, path: Path) -> Options:
    """The options, with the file's settings in place of those that were not given."""
    if file.method:
        check_choice(f"{path}: method", file.method, get_args(ScenarioMethod))
    days = file.days if options.days is None else options.days
    check_range("--days", days or 0, 0, MOST_DAYS)
    return replace(
        options,
        model=options.model or file.model,
        method=options.method or cast(ScenarioMethod | None, file.method),
        days=days,
        start=options.start or file.start,
        changes=file.changes if options.changes is None else options.changes,
        values={**file.set, **(options.values or {})},
    )


def _mdl_choice(call: Call, options: Options, method: str) -> ModelChoice:
    call.refuse_unused(
        FitOptions, f"with --method {method}, which fits each sub-period itself", but=StartOptions
    )
    call.refuse_unused(AgeOptions, f"with --method {method}, which fits the counts of all ages together")
    if options.repeats > 1:
        raise InputError("--repeats has no effect on a scenario. Use it with `undercount estimate`.")
    return model_choice(options.model or "saphire", options.values, options.start)


def _one_region(options: Options) -> str | None:
    """Without counts, --region picks from the files of people and contacts."""
    names = as_list(options.region)
    if len(names) > 1:
        raise InputError("--region: without counts, the scenarios run in one population. Name one region.")
    return str(names[0]) if names else None


def _with_population(regions: list[Counts], file: ScenarioFile) -> list[Counts]:
    if not file.population:
        return regions
    return [
        replace(counts, population=counts.population or Population(file.population)) for counts in regions
    ]


def _unfitted(
    path: Path, choice: ModelChoice, scenarios: Sequence[Scenario], days: int, population: float | None
) -> RegionReport:
    if choice.start is None:
        raise InputError(
            f"{path}: without counts, the date of day 0 is not known. Give a file of counts, or --start."
        )
    dates = [day_of(date) for each in scenarios for date in each.dates]
    # A date outside the run is refused by `compare`, which names its scenario.
    first = min(max(min(dates, default=0), choice.start), choice.start + MOST_DAYS)
    model = choice.at(choice.start)
    start = Start.unfitted(model, choice.start, population or declaration(model).population)
    report = RegionReport(path.stem)
    add_comparison(report, compare(choice, scenarios, first + days, start), None)
    return report


def _fitted(
    settings: FitSettings,
    scenarios: Sequence[Scenario],
    days: int,
    seed: int,
    counts: Counts,
    parallel_map: ParallelMap,
) -> RegionReport:
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        _add_scenarios(
            report, settings, scenarios, days, counts, fit_region(counts, settings, seed, parallel_map)
        )
    return report


def _from_earlier(
    settings: FitSettings, scenarios: Sequence[Scenario], days: int, stored: StoredRegion, _: ParallelMap
) -> RegionReport:
    report, counts = RegionReport(stored.region), stored.counts()
    with recording_failure(report, counts):
        _add_scenarios(report, settings, scenarios, days, counts, stored.fit(settings))
    return report


def _add_scenarios(
    report: RegionReport,
    settings: FitSettings,
    scenarios: Sequence[Scenario],
    days: int,
    counts: Counts,
    fit: Fit,
) -> None:
    comparison = compare(settings.choice, scenarios, counts.last_day + days, Start.of_fit(fit))
    add_comparison(report, comparison, describe_fit(fit, counts))


def _by_sub_periods(
    settings: MdlSettings,
    joint_settings: JointSettings,
    method: str,
    scenarios: Sequence[Scenario],
    days: int,
    seed: int,
    counts: Counts,
    parallel_map: ParallelMap,
) -> RegionReport:
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        fit = fit_onward(counts, settings, mdl_evidence(counts, joint_settings), method, seed, parallel_map)
        comparison = compare(settings.choice, scenarios, fit.last_day + days, fit.start)
        add_comparison(report, comparison, describe_sub_periods(fit, counts))
    return report


scenario = public_function(Options, run)
