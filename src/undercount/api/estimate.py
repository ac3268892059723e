"""`estimate`: how many were really infected?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from undercount.analysis.estimates import Estimate
from undercount.analysis.joint.estimate import estimate_joint
from undercount.analysis.joint.evidence import JointSettings
from undercount.api.call import Call, Data, check_choice
from undercount.api.keywords import MdlKeywords
from undercount.api.result import Result
from undercount.batch.regions import recording_failure
from undercount.data.counts import Counts
from undercount.data.options import Source, as_tuple
from undercount.data.surveys import Survey, read_surveys
from undercount.errors import InputError, NumericalError
from undercount.output.findings import Finding
from undercount.output.present.estimate import QUESTION, SCHEMAS, add_estimate
from undercount.output.present.estimate_charts import estimate_charts
from undercount.tasks import Spread

if TYPE_CHECKING:
    from undercount.analysis.mdl.chains import MdlSettings

METHODS = ("joint", "mdl", "base")


def estimate(
    data: Data,
    *,
    method: str | Sequence[str] = "joint",
    ifr: float | None = None,
    serology: Source | None = None,
    **keywords: Unpack[MdlKeywords],
) -> Result:
    """Estimate daily and total infections, the share reported and Rt, for each region of `data`.

    Args:
        data: A path or a DataFrame, or several.
        method: "joint", "mdl" or "base", or several.
        ifr: The infection fatality ratio as a proportion, in place of the preset's.
        serology: Serosurveys: region, start, end, n, prevalence, lower, upper, assay.
    """
    methods = tuple(dict.fromkeys(as_tuple(method))) or ("joint",)
    for name in methods:
        check_choice("--method", name, METHODS)
    call = Call(
        "estimate", [data], {"method": methods, "ifr": ifr, "serology": serology}, keywords, MdlKeywords
    )
    if ifr is not None and not 0 < ifr < 1:
        raise InputError(f"--ifr: {ifr:g} is not a proportion between 0 and 1. Write 0.007 for 0.7%.")
    disease, regions = call.disease(), call.read(data).regions
    _check_series(regions, methods, call)
    uses_ifr = "joint" in methods or keywords.get("mdl_anchor")
    if ifr is not None and not (uses_ifr and any("deaths" in counts.series for counts in regions)):
        call.warnings.append(
            "--ifr has no effect here: it needs deaths, and the joint method or --mdl-anchor."
        )
    elif ifr is not None and ifr > 20 * ((disease.deaths and disease.deaths.ratio) or 1):
        call.warnings.append(
            f"--ifr {ifr:g} means that {ifr:.0%} of the infected die. For {ifr:g}%, write {ifr / 100:g}."
        )
    surveys = {} if serology is None else read_surveys(call.side_table(serology), regions)
    task = _Task(
        methods, JointSettings(disease, ifr), surveys, _by_model(call, methods, regions, keywords), call.seed
    )
    return call.result(QUESTION, SCHEMAS, call.over_regions(task, regions))


def _by_model(
    call: Call, methods: Sequence[str], regions: list[Counts], keywords: Mapping[str, Any]
) -> "MdlSettings | None":
    if methods == ("joint",):
        call.refuse_unused(MdlKeywords, "on the joint method. Add --method mdl or --method base")
        return None
    # Imported here, so that the joint method never waits for Numba.
    from undercount.api.modelling import mdl_settings

    return mdl_settings(call, regions, keywords)


def _check_series(regions: list[Counts], methods: Sequence[str], call: Call) -> None:
    present = {name for counts in regions for name in counts.series}
    for method in methods:
        usable = ("cases", "deaths") if method == "joint" else ("cases",)
        if not present.intersection(usable):
            raise InputError(
                f"{next(iter(call.inputs))}: has {' and '.join(sorted(present))}, but the {method} method "
                "needs "
                f"{' or '.join(usable)}. Name the column with --column cases=HEADER."
            )


@dataclass(frozen=True)
class _Task:
    methods: Sequence[str]
    joint: JointSettings
    surveys: Mapping[str, tuple[Survey, ...]]
    by_model: "MdlSettings | None"
    seed: int

    def __call__(self, counts: Counts, spread: Spread) -> Finding:
        finding, estimates = Finding(counts.region), dict[str, Estimate]()
        # BaseInfer comes before MDLInfer, which is measured against it.
        for method in sorted(self.methods):
            with recording_failure(finding, counts, method, {"anchored_by": []}):
                found = self._estimate(counts, method, estimates.get("base"), spread)
                if not all(np.isfinite(band).all() for band in found.quantities.values()):
                    raise NumericalError("the estimate is not finite. Run `undercount check` on this region.")
                estimates[method] = found
        ordered = [estimates[method] for method in self.methods if method in estimates]
        for found in ordered:
            add_estimate(finding, counts, found, self.joint.disease)
        finding.answers.sort(key=lambda answer: self.methods.index(answer.method))
        finding.charts = estimate_charts(ordered) if ordered else []
        return finding

    def _estimate(self, counts: Counts, method: str, base: Estimate | None, spread: Spread) -> Estimate:
        known = replace(self.joint, surveys=self.surveys.get(counts.region, ()))
        if method == "joint" or self.by_model is None:
            return estimate_joint(counts, known, self.seed)
        from undercount.analysis.mdl.estimate import estimate_by_model
        from undercount.analysis.mdl.measures import rho

        found = estimate_by_model(counts, self.by_model, known, method, self.seed, spread)
        if base:
            found.numbers["rho"] = rho(base.numbers["rmse"], found.numbers["rmse"])
        return found
