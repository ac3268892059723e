"""`assimilate`: what are the hidden compartments doing?"""

from functools import partial
from typing import Unpack

from undercount.analysis.assimilation.reconstruction import reconstruct
from undercount.analysis.assimilation.setup import AnnealingSettings, action_for, measured_from
from undercount.analysis.fit.settings import ModelChoice
from undercount.analysis.fit.setup import usable_series
from undercount.api.annealing import annealing_settings
from undercount.api.call import Call, Data
from undercount.api.keywords import AssimilateKeywords, ModelSource
from undercount.api.modelling import model_choice, read_for_model
from undercount.api.result import Result
from undercount.batch.regions import recording_failure
from undercount.data.counts import Counts
from undercount.model.model import declaration
from undercount.output.findings import Finding
from undercount.output.present.assimilate import QUESTION, SCHEMAS, add_reconstruction
from undercount.tasks import Spread


def assimilate(model: ModelSource, data: Data, **keywords: Unpack[AssimilateKeywords]) -> Result:
    """Estimate every compartment, and the constant and time-varying parameters, from the measured series.

    Args:
        model: A built-in name, a TOML file or a Model.
        data: Columns named after the model's compartments or outputs, with gaps where nothing was measured.
    """
    call = Call("assimilate", [model, data], {}, keywords, AssimilateKeywords)
    choice = model_choice(model, keywords)
    task = partial(_assimilate, choice, annealing_settings(choice, keywords, "free", 10), call.seed)
    return call.result(QUESTION, SCHEMAS, call.over_regions(task, read_for_model(call, data, choice)))


def _assimilate(
    choice: ModelChoice, settings: AnnealingSettings, seed: int, counts: Counts, spread: Spread
) -> Finding:
    finding = Finding(counts.region)
    with recording_failure(finding, counts):
        series = usable_series(counts, choice)
        origin, warnings = min(int(each.start[0]) for each in series.values()), counts.cautions(*series)
        population = counts.people or declaration(choice.model).population
        if not counts.population:
            warnings.insert(
                0, f"No population was given, so it is the model's {population:,.0f}. Add --population."
            )
        action = action_for(choice.at(origin), population, measured_from(series, origin), settings)
        add_reconstruction(
            finding, reconstruct(action, settings.starts, seed, spread), origin, series, warnings
        )
    return finding
