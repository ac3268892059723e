"""`fit`: which parameters explain the data?"""

from functools import partial
from typing import Unpack

from undercount.analysis.fit.fitting import add_profiles, fit_region, predict
from undercount.analysis.fit.settings import FitSettings, Method
from undercount.api.call import Call, Data
from undercount.api.keywords import FitKeywords, ModelSource
from undercount.api.modelling import fit_settings, read_for_model
from undercount.api.result import Result
from undercount.batch.regions import recording_failure
from undercount.data.counts import Counts
from undercount.output.findings import Finding
from undercount.output.present.fit import QUESTION, SCHEMAS, add_fit
from undercount.tasks import Spread, stream

# Beyond this many parameters, as in a neural network, profiles take long and tell little.
_MOST_PROFILES = 30


def fit(
    model: ModelSource, data: Data, *, method: Method = "least-squares", **keywords: Unpack[FitKeywords]
) -> Result:
    """Fit a model's parameters to each region of `data`.

    Args:
        model: A built-in name, a TOML file or a Model.
        data: A path or a DataFrame, or several.
        method: "least-squares", "mcmc" or "iterated-filtering".
    """
    call = Call("fit", [model, data], {"method": method}, keywords, FitKeywords)
    settings = fit_settings(model, method, keywords)
    regions = read_for_model(call, data, settings.choice)
    return call.result(QUESTION, SCHEMAS, call.over_regions(partial(_fit, settings, call.seed), regions))


def _fit(settings: FitSettings, seed: int, counts: Counts, spread: Spread) -> Finding:
    finding = Finding(counts.region)
    with recording_failure(finding, counts):
        found = fit_region(counts, settings, seed, spread)
        if found.method != "iterated-filtering" and found.draws.shape[1] <= _MOST_PROFILES:
            add_profiles(found, spread)
        spans = {name: (series.start, series.end) for name, series in found.setup.series.items()}
        add_fit(finding, counts, found, predict(found, spans, stream(seed, 2), repeats=3))
    return finding
