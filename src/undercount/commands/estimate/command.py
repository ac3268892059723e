"""`estimate`: how many were really infected?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from undercount.commands.estimate.charts import estimate_charts
from undercount.commands.estimate.options import ByModelOptions, Options
from undercount.commands.estimate.present import QUESTION, SCHEMAS, MethodEstimate, add_estimate
from undercount.commands.estimate.total import sum_of_estimates
from undercount.commands.shared.analysis import Region, corrected, joint_regions, late_reporting, pooled
from undercount.commands.shared.call import Call
from undercount.commands.shared.failures import lacking_series, recording_failure
from undercount.commands.shared.public import public_function
from undercount.data.counts import Counts
from undercount.errors import NumericalError
from undercount.options import as_list, definitions_of
from undercount.report.contents import Prepended, RegionReport
from undercount.report.draws import Draws
from undercount.report.result import Result
from undercount.surveillance.joint.estimate import estimate_joint, joint_paths
from undercount.surveillance.joint.observations.kinds import usable_series
from undercount.surveillance.joint.options import JointOptions
from undercount.surveillance.joint.settings import JointSettings
from undercount.tasks import ParallelMap

if TYPE_CHECKING:
    from undercount.compartmental.mdl.chains import MdlSettings


def run(call: Call, options: Options) -> Result:
    methods = as_list(options.method)
    counts = call.read(options.data).regions
    counts = corrected(call, counts, late_reporting(call, counts, options))
    _check_series(counts, methods, call)
    if "joint" not in methods and not options.mdl_anchor:
        _warn_of_joint_options(call, options)
    regions = joint_regions(call, counts, options)
    task = _Task(methods, _by_model(call, methods, counts, options), call.seed)
    total = next((each for each in regions if each.counts.region == options.total and len(regions) > 1), None)
    regions = [each for each in regions if each is not total]
    if options.pooling and "joint" in methods:
        regions = pooled(call, regions)
    reports = call.over_regions(task, regions)
    if total:
        parts = sum_of_estimates(call, total.counts, reports) if "joint" in methods else None
        reports = Prepended(task(total._replace(parts=parts), call.executor.map), reports)
    return call.result(QUESTION, SCHEMAS, reports)


def _warn_of_joint_options(call: Call, options: Options) -> None:
    for keyword, definition in definitions_of(JointOptions).items():
        if getattr(options, keyword) is not None:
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
    seed: int

    def __call__(self, region: Region, parallel_map: ParallelMap) -> RegionReport:
        counts = region.counts
        report = RegionReport(counts.region)
        estimates: dict[str, MethodEstimate] = {}
        # BaseInfer comes before MDLInfer, which is measured against it.
        for method in sorted(self.methods):
            with recording_failure(report, counts, method, {"anchored_by": []}):
                found = self._estimate(region, method, estimates.get("base"), parallel_map)
                if not all(np.isfinite(band).all() for band in found.quantities.values()):
                    raise NumericalError("the estimate is not finite. Run `undercount check` on this region.")
                estimates[method] = found
        ordered = [estimates[method] for method in self.methods if method in estimates]
        for found in ordered:
            add_estimate(report, counts, found, region.settings.disease)
        report.answers.sort(key=lambda answer: self.methods.index(answer.method))
        report.charts = estimate_charts(ordered) if ordered else []
        if "joint" in estimates:
            report.draws = partial(_draws, counts, region.settings, self.seed, region.parts is not None)
        return report

    def _estimate(
        self, region: Region, method: str, base: MethodEstimate | None, parallel_map: ParallelMap
    ) -> MethodEstimate:
        counts, settings, parts = region
        if method == "joint" or self.by_model is None:
            joint = estimate_joint(counts, settings, self.seed)
            return parts.applied_to(joint) if parts else joint
        from undercount.commands.shared.modelling import mdl_evidence
        from undercount.compartmental.mdl.estimate import estimate_by_model
        from undercount.compartmental.mdl.measures import rho

        counts = replace(counts.completed(), wastewater=None)
        evidence = mdl_evidence(counts, settings)
        found = estimate_by_model(counts, self.by_model, evidence, method, self.seed, parallel_map)
        if base:
            found.numbers["rho"] = rho(base.numbers["rmse"], found.numbers["rmse"])
        return found


def _draws(counts: Counts, settings: JointSettings, seed: int, is_sum: bool) -> Draws:
    """Made again from their seed, since keeping them would take megabytes for each region."""
    # On one thread, as in the executor, so that they are the same to the last digit.
    with threadpool_limits(1):
        days, paths = joint_paths(counts, settings, seed)
    # The level of --total comes from adding up the regions' intervals, and so only its trend has draws.
    names = ("rt", "growth_rate") if is_sum else paths
    return Draws({name: paths[name][None] for name in names}, days)


estimate = public_function(Options, run)
