"""`estimate`: how many were really infected?"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from undercount.analysis.estimates import Estimate
from undercount.analysis.joint.estimate import estimate_joint
from undercount.analysis.joint.evidence import JointSettings
from undercount.analysis.mdl.periods import read_periods
from undercount.api.call import Call, Data, Keywords, check_choice, check_range
from undercount.api.result import Result
from undercount.batch.regions import recording_failure
from undercount.data.counts import Counts
from undercount.data.options import Source, as_tuple
from undercount.errors import InputError, NumericalError
from undercount.output.findings import Finding
from undercount.output.present.estimate import QUESTION, SCHEMAS, add_estimate, estimate_charts

if TYPE_CHECKING:
    from undercount.analysis.mdl.chains import MdlSettings
    from undercount.model.model import Model

METHODS = ("joint", "mdl", "base")


def estimate(
    data: Data,
    *,
    method: str | Sequence[str] = "joint",
    ifr: float | None = None,
    model: "str | Path | Model | None" = None,
    periods: Source | None = None,
    mdl_cost: Literal["authors", "paper"] = "authors",
    mdl_weight: float = 0.01,
    mdl_steps: int = 10,
    **keywords: Unpack[Keywords],
) -> Result:
    """Estimate daily and total infections, the share reported and Rt, for each region of `data`.

    Args:
        data: A path or a DataFrame, or several.
        method: "joint", "mdl" or "base", or several.
        ifr: The infection fatality ratio as a proportion, in place of the preset's. For "joint".
        model: The model that "mdl" and "base" calibrate. The default is "saphire".
        periods: Their sub-periods (region, start, end). By default they are chosen by description length.
        mdl_cost: The cost of step 1: that of the authors' programs, or of their paper.
        mdl_weight: The weight w of a candidate's unreported infections in the calibration.
        mdl_steps: Iterations of Nelder-Mead in step 2.
    """
    methods = tuple(dict.fromkeys(as_tuple(method))) or ("joint",)
    for name in methods:
        check_choice("--method", name, METHODS)
    uses_model = methods != ("joint",)
    options = {"method": methods, "ifr": ifr, "model": model, "periods": periods}
    mdl_options = {"mdl_cost": mdl_cost, "mdl_weight": mdl_weight, "mdl_steps": mdl_steps}
    call = Call("estimate", [data], options | (mdl_options if "mdl" in methods else {}), keywords)
    if ifr is not None and not 0 < ifr < 1:
        raise InputError(f"--ifr: {ifr:g} is not a proportion between 0 and 1. Write 0.007 for 0.7%.")
    if not uses_model and (model is not None or periods is not None):
        raise InputError(
            "--model and --periods have no effect on the joint method. Add --method mdl or --method base."
        )
    check_choice("--mdl-cost", mdl_cost, ("authors", "paper"))
    check_range("--mdl-weight", mdl_weight, 1e-6, 100)
    check_range("--mdl-steps", mdl_steps, 0, 100_000)
    disease = call.disease()
    regions = call.read(data).regions
    _check_series(regions, methods, call)
    if ifr is not None and (
        "joint" not in methods or not any("deaths" in counts.series for counts in regions)
    ):
        call.warnings.append("--ifr has no effect here: only the joint method uses it, and only with deaths.")
    elif ifr is not None and ifr > 20 * ((disease.deaths and disease.deaths.ratio) or 1):
        call.warnings.append(
            f"--ifr {ifr:g} means that {ifr:.0%} of the infected die. For {ifr:g}%, write {ifr / 100:g}."
        )

    by_model = None
    if uses_model:
        # Imported here, so that the joint method never waits for Numba.
        from undercount.analysis.mdl.chains import MdlSettings
        from undercount.analysis.mdl.window import check_usable
        from undercount.model.model import Model

        given = None if periods is None else read_periods(call.side_table(periods), regions)
        by_model = MdlSettings(
            Model.load(model or "saphire"), disease, given, mdl_cost, mdl_weight, mdl_steps
        )
        check_usable(by_model.model)
    task = _Task(methods, JointSettings(disease, ifr), by_model, call.seed)
    return call.result(QUESTION, SCHEMAS, list(call.executor.map(task, regions)))


def _check_series(regions: list[Counts], methods: Sequence[str], call: Call) -> None:
    present = {name for counts in regions for name in counts.series}
    for method in methods:
        usable = ("cases", "deaths") if method == "joint" else ("cases",)
        if not present.intersection(usable):
            raise InputError(
                f"{next(iter(call.inputs))}: has {' and '.join(sorted(present))}, but the {method} "
                "method needs "
                f"{' or '.join(usable)}. Name the column with --column cases=HEADER."
            )


@dataclass(frozen=True)
class _Task:
    methods: Sequence[str]
    joint: JointSettings
    by_model: "MdlSettings | None"
    seed: int

    def __call__(self, counts: Counts) -> Finding:
        finding, estimates = Finding(counts.region), []
        for method in self.methods:
            with recording_failure(finding, counts, method, {"anchored_by": []}):
                found = self._estimate(counts, method)
                if not all(np.isfinite(band).all() for band in found.quantities.values()):
                    raise NumericalError("the estimate is not finite. Run `undercount check` on this region.")
                add_estimate(finding, counts, found, self.joint.disease)
                estimates.append(found)
        finding.charts = estimate_charts(estimates) if estimates else []
        return finding

    def _estimate(self, counts: Counts, method: str) -> Estimate:
        if method == "joint" or self.by_model is None:
            return estimate_joint(counts, self.joint, self.seed)
        from undercount.analysis.mdl.estimate import estimate_by_model

        return estimate_by_model(counts, self.by_model, method, self.seed)
