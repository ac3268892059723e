"""`estimate`: how many were really infected?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from threadpoolctl import threadpool_limits

from undercount.commands.estimate.charts import estimate_charts
from undercount.commands.estimate.options import ByModelOptions, Options
from undercount.commands.estimate.present import QUESTION, SCHEMAS, MethodEstimate, add_estimate
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import lacking_series, recording_failure
from undercount.commands.shared.public import public_function
from undercount.data.counts import Counts
from undercount.options import as_list, definitions_of
from undercount.report.contents import Prepended, RegionReport
from undercount.report.draws import Draws
from undercount.report.result import Result
from undercount.report.trend import findings_numbers
from undercount.surveillance.analysis import Region, require_finite
from undercount.surveillance.joint.observations.kinds import usable_series
from undercount.surveillance.joint.options import JointOptions, TrendOptions
from undercount.surveillance.joint.total import Summand
from undercount.tasks import ParallelMap

if TYPE_CHECKING:
    from undercount.compartmental.mdl.chains import MdlSettings


@dataclass
class _Report(RegionReport):
    # The region's part in --total.
    summand: Summand | Exception | None = None


def run(call: Call, options: Options) -> Result:
    methods = as_list(options.method)
    as_read = call.read(options.data).regions
    _check_series(as_read, methods, call)
    analysis = prepare(call, as_read, call.disease).analysis
    if "joint" not in methods:
        analysis = replace(analysis, settings=replace(analysis.settings, pooling=False))
        if not options.mdl_anchor:
            _warn_of_joint_options(call, options)
    task = _Task(methods, _by_model(call, methods, as_read, options), has_total=bool(options.total))
    reports = call.over_regions(task, analysis.regions)
    if total := analysis.total_region(cast(_Report, report).summand for report in reports):
        reports = Prepended(task(total, call.executor.map), reports)
    return call.result(QUESTION, SCHEMAS, reports)


def _warn_of_joint_options(call: Call, options: Options) -> None:
    for keyword, definition in (definitions_of(JointOptions) | definitions_of(TrendOptions)).items():
        if keyword != "pooling" and getattr(options, keyword) is not None:
            call.warnings.append(f"{definition.flag} has no effect here: it is for the joint method.")
            return


def _by_model(
    call: Call, methods: list[str], regions: list[Counts], options: Options
) -> "MdlSettings | None":
    if methods == ["joint"]:
        call.refuse_unused(ByModelOptions, "on the joint method. Add --method mdl or --method base")
        return None
    # Imported here, so that the joint method never waits for Numba.
    from undercount.commands.shared.modelling import mdl_settings, model_choice

    choice = model_choice(options.model, options.values, options.start)
    return mdl_settings(call, regions, choice, options, options.symptom_survey)


def _check_series(regions: list[Counts], methods: Sequence[str], call: Call) -> None:
    present = {name for counts in regions for name in counts.series}
    present |= {"wastewater" for counts in regions if counts.wastewater}
    for method in methods:
        usable = [*usable_series(), "wastewater"] if method == "joint" else ["cases"]
        if not present.intersection(usable):
            raise lacking_series(call, present, f"the {method} method needs {' or '.join(usable)}")
    if "imported" in present and methods != ["joint"]:
        call.warnings.append(
            "mdl and base count imported cases as local, so their Rt overstates transmission here."
        )


@dataclass(frozen=True)
class _Task:
    methods: Sequence[str]
    by_model: "MdlSettings | None"
    has_total: bool

    def __call__(self, region: Region, parallel_map: ParallelMap) -> RegionReport:
        counts = region.counts
        report = _Report(counts.region)
        estimates: dict[str, MethodEstimate] = {}
        numbers: dict[str, dict[str, Any]] = {method: {} for method in self.methods}
        # BaseInfer comes before MDLInfer, which is measured against it.
        for method in sorted(self.methods):
            if method == "joint":
                found = region.findings(with_estimate=True)
                numbers[method] = findings_numbers(found)
                report.summand = found.summand(counts.people) if self.has_total else None
            with recording_failure(report, counts, method, {"anchored_by": [], **numbers[method]}):
                if method == "joint":
                    estimates[method] = found.estimate_or_raise()
                    report.draws = partial(_draws, region)
                else:
                    estimates[method] = self._by_model(region, method, estimates.get("base"), parallel_map)
        ordered = [estimates[method] for method in self.methods if method in estimates]
        for estimate in ordered:
            add_estimate(report, counts, estimate, region.settings.disease, numbers[estimate.method])
        report.answers.sort(key=lambda answer: self.methods.index(answer.method))
        report.charts = estimate_charts(ordered) if ordered else []
        return report

    def _by_model(
        self, region: Region, method: str, base: MethodEstimate | None, parallel_map: ParallelMap
    ) -> MethodEstimate:
        from undercount.commands.shared.modelling import mdl_evidence
        from undercount.compartmental.mdl.estimate import estimate_by_model
        from undercount.compartmental.mdl.measures import rho

        counts, settings = (
            replace(region.counts.completed(), wastewater=None),
            cast("MdlSettings", self.by_model),
        )
        evidence = mdl_evidence(counts, region.settings)
        found = estimate_by_model(counts, settings, evidence, method, region.seed, parallel_map)
        require_finite(found.quantities.values())
        if base:
            found.numbers["rho"] = rho(base.numbers["rmse"], found.numbers["rmse"])
        return found


def _draws(region: Region) -> Draws:
    """Made again from their seed, since keeping them would take megabytes for each region."""
    # On one thread, as in the executor, so that they are the same to the last digit.
    with threadpool_limits(1):
        posterior = region.posterior()
        paths = posterior.quantities
    # The level of --total comes from adding up the regions' intervals, and so only its trend has draws.
    names = ("rt", "growth_rate") if region.parts else paths
    return Draws({name: paths[name][None] for name in names}, posterior.days)


estimate = public_function(Options, run)
