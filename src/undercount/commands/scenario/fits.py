"""What a scenario's answer says of the fit that it starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

from undercount.compartmental.fit.result import Fit
from undercount.compartmental.mdl.onward import OnwardFit
from undercount.data.counts import Counts, Series
from undercount.report.fits import fit_assumptions, fit_failure, fit_warning
from undercount.report.mdl import failure_of, mdl_sentence


@dataclass(frozen=True, kw_only=True)
class FitDescription:
    # What was fitted, by name.
    series: Mapping[str, Series]
    converged: bool
    assumptions: list[str]
    warnings: list[str]
    # Why nothing can be concluded from it, if that is so.
    failure: str | None


def describe_fit(fit: Fit, counts: Counts) -> FitDescription:
    return FitDescription(
        series=fit.setup.series,
        converged=fit.converged,
        assumptions=[
            *fit_assumptions(fit.setup.assumptions),
            "Intervals carry the uncertainty of the fitted parameters only.",
        ],
        warnings=[
            *(fit_warning(each) for each in fit.notices if each != fit.failure),
            *counts.cautions(*fit.setup.series),
        ],
        failure=fit_failure(fit),
    )


def describe_sub_periods(fit: OnwardFit, counts: Counts) -> FitDescription:
    if fit.varies_rate:
        carried = "of its parameters and of the share reported"
    else:
        carried = "of its parameters only, and not that of the share reported, which is far larger"
    return FitDescription(
        series={"cases": fit.cases},
        converged=fit.converged,
        assumptions=[
            *map(mdl_sentence, fit.assumptions),
            f"The last sub-period's fit runs on. Intervals carry the uncertainty {carried}.",
        ],
        warnings=[*map(mdl_sentence, fit.warnings), *counts.cautions("cases")],
        failure=failure_of(fit.warnings),
    )
