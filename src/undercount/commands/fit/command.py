"""`fit`: which parameters explain the data?"""

from functools import partial

from undercount.arrays import Floats
from undercount.commands.fit.options import Options
from undercount.commands.fit.present import QUESTION, SCHEMAS, add_fit
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import recording_failure
from undercount.commands.shared.fit_file import StoredRegion, fit_text
from undercount.commands.shared.modelling import fit_settings, read_for_model
from undercount.commands.shared.public import public_function
from undercount.compartmental.fit.fitting import fit_region, with_profiles
from undercount.compartmental.fit.result import Fit, predict
from undercount.compartmental.fit.settings import FitSettings
from undercount.data.counts import Counts
from undercount.report.contents import RegionReport
from undercount.report.draws import Draws
from undercount.report.result import Result
from undercount.tasks import ParallelMap, random_stream

# Beyond this many parameters, as in a neural network, profiles take long and tell little.
_MOST_PROFILES = 30


def run(call: Call, options: Options) -> Result:
    settings = fit_settings(options.model, options.method, options)
    regions = read_for_model(call, options.data, settings.choice)
    reports = call.over_regions(partial(_fit, settings, call.seed), regions)
    has_late_reports = any(_may_be_incomplete(call, counts) for counts in regions)
    return call.result(
        QUESTION, SCHEMAS, reports, fit_file=partial(fit_text, settings, call.seed, has_late_reports)
    )


def _may_be_incomplete(call: Call, counts: Counts) -> bool:
    """Whether the counts are dated by their event, or have been revised."""
    record = call.records.get(counts.region)
    return any(each != "report" for each in counts.dated_by.values()) or bool(record and record.history())


def _fit(settings: FitSettings, seed: int, counts: Counts, parallel_map: ParallelMap) -> RegionReport:
    report = RegionReport(counts.region)
    finished = None
    with recording_failure(report, counts):
        fitted = fit_region(counts, settings, seed, parallel_map)
        if fitted.method != "iterated-filtering" and fitted.draws.shape[1] <= _MOST_PROFILES:
            fitted = with_profiles(fitted, parallel_map)
        spans = {name: (series.start, series.end) for name, series in fitted.setup.series.items()}
        predicted = predict(fitted, spans, random_stream(seed, 2), repeats=3)
        add_fit(report, counts, fitted, predicted)
        finished = fitted
    report.stored_fit = StoredRegion.of(counts, finished, report.answers[-1]).model_dump()
    if finished and finished.setup.posterior.names:
        report.draws = partial(Draws, _by_parameter(finished))
    return report


def _by_parameter(fit: Fit) -> dict[str, Floats]:
    """Shape (chains, draws). Draws that come from no chains count as one chain."""
    draws = fit.sample.draws if fit.sample else fit.draws[None]
    return {name: draws[:, :, index] for index, name in enumerate(fit.setup.posterior.names)}


fit = public_function(Options, run)
