"""`monitor`: is today's count a surprise, and are the counts rising?"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from undercount.commands.monitor.options import Options
from undercount.commands.monitor.present import QUESTION, SCHEMAS, add_alerts, add_monitoring
from undercount.commands.monitor.storage import load_state, locked, read_state, save_state, stored_regions
from undercount.commands.monitor.wording import monitor_warning, write_texts
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import lacking_series, recording_failure
from undercount.commands.shared.joint_wording import led_by_trend
from undercount.commands.shared.options import FitOptions
from undercount.commands.shared.public import public_function
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts
from undercount.data.reader import Dataset
from undercount.days import date_of, day_of, iso
from undercount.errors import InputError, NoSignal
from undercount.report.contents import RegionReport
from undercount.report.result import Result
from undercount.surveillance.alerts.predictors import JointPredictor, Predictor
from undercount.surveillance.alerts.rises import KnownWeeks, weeks_as_published
from undercount.surveillance.alerts.state import RegionState
from undercount.surveillance.alerts.updating import Monitor, days_to_watch
from undercount.surveillance.analysis import Findings
from undercount.surveillance.joint.options import TrendOptions
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.preparation import Preparation


class _Method(NamedTuple):
    predictor: Predictor
    # Changes whenever the predictor's model or settings do.
    digest: str
    # The series that it can watch, in order of choice.
    series: Sequence[str]


class _Region(NamedTuple):
    counts: Counts
    found: Findings
    record: RawRegion
    state: RegionState
    versions: list[KnownWeeks] | None = None


def run(call: Call, options: Options) -> Result:
    replay_from = None if options.replay_from is None else day_of(options.replay_from, "--replay-from")
    method, dataset = _method_and_data(call, options)
    if not any(counts.raw for counts in dataset.regions):
        raise lacking_series(call, ["wastewater"], "the monitor needs cases, admissions or deaths")
    preparation, analysis = prepare(call, dataset.regions, call.disease)
    last_day = max(counts.last_day for counts in dataset.regions)
    if replay_from is not None and replay_from > last_day:
        raise InputError(
            f"--replay-from {options.replay_from} is after the last count, of {iso(last_day)}. Give an "
            "earlier date."
        )
    folder = Path(options.state)
    with locked(folder):
        findings = {counts.region: found for counts, found in analysis.findings()}
        regions = [
            _region(folder, counts, findings[counts.region], dataset, method) for counts in analysis.counts
        ]
        regions = _with_versions(regions, preparation, replay_from)
        reports = []
        unannounced = []
        updates = call.executor.map(partial(_update, method, replay_from, call.seed), regions)
        for report, state in updates:
            report.answers[-1] = led_by_trend(report.answers[-1], findings[report.region], call.disease)
            reports.append(report)
            if state:
                save_state(folder, state)
                if state.unannounced:
                    unannounced.append(state)
        result = call.result(QUESTION, SCHEMAS, reports)
        if options.deliver:
            options.deliver(result)
        # Only now, so that an alert is still new to the next run if this one dies before delivering it.
        for state in unannounced:
            for each in state.unannounced:
                each.announced = True
            save_state(folder, state)
    return result


def _method_and_data(call: Call, options: Options) -> tuple[_Method, Dataset]:
    if options.model is None:
        call.refuse_unused(FitOptions, "without a model. Add --model")
        # Reading comes first, since the data may name the disease.
        dataset = call.read(options.data)
        method = _Method(
            predictor=JointPredictor(JointSettings(call.disease, **options.values_of(TrendOptions))),
            digest=_digest(call.disease.model_dump_json()),
            series=("cases", "admissions", "deaths"),
        )
        return method, dataset
    # Imported here, so that the joint method never waits for Numba.
    from undercount.commands.shared.modelling import check_pairing, fit_settings
    from undercount.model.model import declaration
    from undercount.surveillance.alerts.by_model import ModelPredictor

    settings = fit_settings(options.model, "mcmc", options)
    dataset = call.read(options.data, settings.choice.series())
    paired = check_pairing(call, dataset.regions, settings.choice)
    choices = (settings.choice, settings.changes, settings.distributions)
    method = _Method(
        predictor=ModelPredictor(settings),
        digest=_digest(declaration(settings.choice.model).model_dump_json() + repr(choices)),
        series=sorted(paired, key=lambda name: name != "cases"),
    )
    return method, dataset


def _digest(description: str) -> str:
    return hashlib.sha256(description.encode()).hexdigest()[:16]


def _region(folder: Path, counts: Counts, found: Findings, dataset: Dataset, method: _Method) -> _Region:
    """With its stored state, or a new one."""
    state = _stored(folder, counts, dataset)
    if state is None:
        series = next((name for name in method.series if name in counts.raw), method.series[0])
        state = RegionState(region=counts.region, series=series, settings=method.digest)
    # Each count is predicted from the counts alone. Samples of wastewater only inform the verdict.
    record = replace(dataset.records[counts.region], population=counts.population, samples=None)
    return _Region(counts=counts, found=found, record=record, state=state)


def _with_versions(
    regions: Sequence[_Region], preparation: Preparation, replay_from: int | None
) -> list[_Region]:
    watches = {
        each.counts.region: days_to_watch(each.counts, each.state, replay_from)
        for each in regions
        if each.state.series in each.counts.raw
    }
    versions = weeks_as_published(preparation, watches)
    return [each._replace(versions=versions.get(each.counts.region)) for each in regions]


def _stored(folder: Path, counts: Counts, dataset: Dataset) -> RegionState | None:
    found = load_state(folder, counts.region)
    if (
        found
        or len(dataset.regions) > 1
        or not counts.raw
        or dataset.records[counts.region].raw_series[0].unit.path
    ):
        return found
    # A file without a region column names its region, and downloads are often named after their day. Such a
    # region is known by its past counts.
    for stored in map(read_state, stored_regions(folder)):
        raw = counts.raw.get(stored.series)
        now = dict(zip(map(date_of, raw.end), raw.count, strict=True)) if raw else {}
        same = [now[date] == count for date, count in stored.counts.items() if count and date in now]
        if sum(same) > len(same) / 2:
            return stored
    return None


def _update(
    method: _Method, replay_from: int | None, seed: int, region: _Region
) -> tuple[RegionReport, RegionState | None]:
    """The region's report, and its new state, which is None if the stored one must stay as it was."""
    counts = region.counts
    state = region.state.model_copy(deep=True)
    report = RegionReport(counts.region)
    with recording_failure(report, counts):
        if state.series not in counts.raw:
            raise NoSignal(f"There are no {state.series} to watch.")
        watcher = Monitor(
            record=region.record,
            predictor=method.predictor,
            seed=seed,
            state=state,
            late_reports=counts.late_reports,
            versions=region.versions,
        )
        watcher.use_settings(method.digest)
        trend = region.found.trend
        watcher.catch_up(counts, trend.verdict if trend else None, replay_from)
        if not state.outlooks:
            raise NoSignal("There are too few counts to predict from yet.")
        write_texts(watcher)
        add_monitoring(
            report, state, trend, [*map(monitor_warning, watcher.notices), *counts.cautions(state.series)]
        )
        return report, state
    add_alerts(report, region.state)
    return report, None


monitor = public_function(Options, run)
