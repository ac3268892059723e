"""`assimilate`: what are the hidden compartments doing?"""

from functools import partial

from undercount.commands.assimilate.options import Options
from undercount.commands.assimilate.present import QUESTION, SCHEMAS, add_reconstruction
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.modelling import annealing_settings, model_choice, read_for_model
from undercount.commands.shared.public import public_function
from undercount.compartmental.assimilation.reconstruction import reconstruct
from undercount.compartmental.assimilation.setup import AnnealingSettings, action_for, measured_from
from undercount.compartmental.fit.settings import ModelChoice
from undercount.compartmental.fit.setup import usable_series
from undercount.data.counts import Counts
from undercount.model.model import declaration
from undercount.report.contents import RegionReport
from undercount.report.result import Result
from undercount.tasks import ParallelMap


def run(call: Call, options: Options) -> Result:
    choice = model_choice(options.model, options.values)
    task = partial(_assimilate, choice, annealing_settings(choice, options), call.seed)
    return call.result(QUESTION, SCHEMAS, call.over_regions(task, read_for_model(call, options.data, choice)))


def _assimilate(
    choice: ModelChoice, settings: AnnealingSettings, seed: int, counts: Counts, parallel_map: ParallelMap
) -> RegionReport:
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        series = usable_series(counts, choice)
        origin = min(int(each.start[0]) for each in series.values())
        population = counts.people or declaration(choice.model).population
        warnings = []
        if not counts.population:
            warnings.append(
                f"No population was given, so it is the model's {population:,.0f}. Add --population."
            )
        warnings += counts.cautions(*series)
        action = action_for(choice.at(origin), population, measured_from(series, origin), settings)
        reconstruction = reconstruct(action, settings.starts, seed, parallel_map)
        add_reconstruction(report, reconstruction, origin, series, warnings)
    return report


assimilate = public_function(Options, run)
