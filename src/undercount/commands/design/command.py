"""`design`: what must we measure to know that?"""

from itertools import chain, product

from undercount.commands.design.options import Options
from undercount.commands.design.present import QUESTION, SCHEMAS, Search, experiment_report, search_report
from undercount.commands.shared.call import Call
from undercount.commands.shared.modelling import annealing_settings, model_choice, population_for
from undercount.commands.shared.public import public_function
from undercount.compartmental.assimilation.design import Study, Twin
from undercount.compartmental.assimilation.options import listed
from undercount.errors import InputError, check_choice
from undercount.model.model import declaration
from undercount.options import as_list
from undercount.report.result import Result


def run(call: Call, options: Options) -> Result:
    choice = model_choice(options.model, options.values)
    model = choice.at(None)
    settings = annealing_settings(choice, options)
    known = list(choice.series())
    sets = [listed(text) for text in as_list(options.measure)]
    for measured in sets:
        # An empty set is refused as an empty name is.
        for name in measured or ("",):
            check_choice("--measure", name, known)
    candidates = listed(options.candidates) or declaration(model).assimilation.measurable or tuple(known)
    for name in candidates:
        check_choice("--candidates", name, known)
    population = population_for(model, options.population)
    searches = []
    reports = []
    for days, noise in product(as_list(options.days), as_list(options.noise)):
        study = Study(
            twin=Twin.of(model, population, days, settings),
            population=population,
            noise=float(noise),
            settings=settings,
            seed=call.seed,
            series=tuple(dict.fromkeys(chain(candidates, *sets))),
        )
        targets = _targets(options, study)
        smallest = study.smallest_sets(targets, candidates)
        searches.append(Search(days=days, noise=study.noise, sets=smallest))
        default_set = smallest[0].series if smallest else candidates
        for measured in sets or [default_set]:
            additions = study.additions(targets, candidates, measured)
            reconstruction, recoveries = study.experiment(measured, targets, call.executor.map)
            reports.append(experiment_report(study, measured, reconstruction, recoveries, targets, additions))
    return call.result(QUESTION, SCHEMAS, reports, search_report(targets, candidates, searches))


def _targets(options: Options, study: Study) -> tuple[str, ...]:
    """The unknowns to determine: those asked for, or else the constant or the time-varying parameters."""
    action = study.full_action
    targets = listed(options.target) or tuple(action.constants or action.varying)
    unknowns = [*action.constants, *action.varying, *action.program.layout.compartments]
    for name in targets:
        check_choice("--target", name, unknowns)
    if not targets:
        raise InputError(
            f"model {study.twin.model.name!r} has no parameter to fit. Name a compartment with --target."
        )
    return targets


design = public_function(Options, run)
