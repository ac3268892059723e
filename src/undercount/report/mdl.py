"""The words for the notices of MDLInfer and BaseInfer."""

from collections.abc import Sequence
from typing import assert_never

from undercount.compartmental.calibration import NoPopulation
from undercount.compartmental.mdl import notices
from undercount.days import iso
from undercount.report.fits import population_warning


def mdl_sentence(notice: notices.MdlNotice) -> str:
    match notice:
        case notices.SubPeriods(model, number, are_given):
            how = "given" if are_given else "chosen by description length"
            return f"Model {model}, in {number} sub-period(s), {how}."
        case notices.Restarted(inherits_immunity):
            immunity = (
                "inheriting only immunity" if inherits_immunity else "leaving immunity out of the search"
            )
            return (
                f"Unlike in the paper, each sub-period starts afresh from its own counts, "
                f"{immunity}, and a prior guards the reported rate. "
                "--mdl-rule published does just as the paper does."
            )
        case notices.RateFromPrior():
            return _rate_from_prior(notice)
        case notices.ChosenHiddenStart(factor):
            return f"The hidden start is {factor:.2g} times the model's own, which gave the shortest code."
        case notices.EnvelopeSpans(factor, weights):
            also = f", and w from {weights[0]:g} to {weights[1]:g}" if weights else ""
            return (
                f"The range is no 90% interval. It spans the fits from a hidden start {factor:g} times "
                f"smaller or larger{also}, and the truth may lie far outside it."
            )
        case notices.LateStart(day):
            return f"The model starts on {iso(day)}. Earlier days repeat that day's Rt and share reported."
        case NoPopulation():
            return population_warning(notice)
        case notices.NothingToAnchor():
            return "--mdl-anchor has no effect: there are no deaths or serosurveys in the sub-periods."
        case notices.ImpossibleHiddenStart(factor):
            return (
                f"The model cannot be run from {factor:.2g} times the hidden start, so the range omits that."
            )
        case notices.UnlikelyRate(rate, usual):
            return (
                f"Only {rate:.1%} of infections come out as reported, where about {usual:.0%} is usual. The "
                "total is probably far too high: a fit to cases can take any slowing for herd immunity."
            )
        case notices.FlatCost(number, out_of, first_day, rates):
            lowest, highest = rates
            return (
                f"The cost curve is flat in {number} of {out_of} sub-periods: from {iso(first_day)}, "
                f"reported rates of {lowest:.2f} to {highest:.2f} describe the counts equally well."
            )
        case notices.RateAtEdge(number):
            return (
                f"In {number} sub-period(s) the cheapest rate is at an end of the grid, so is no true "
                "minimum."
            )
        case notices.PoorFit(error, _):
            return f"The model misses the smoothed counts by {error:.0%} on average. Try shorter sub-periods."
        case _:
            assert_never(notice)


def _rate_from_prior(notice: notices.RateFromPrior) -> str:
    prior = f"a share reported of {notice.ratio:.0%}, within a factor of {notice.factor:.1f}"
    if notice.is_anchored:
        return f"The prior, {prior}, is updated by the deaths or serosurveys, and gives the interval."
    if notice.sets_level:
        return f"The level and its interval come from the prior, {prior}, and not from the cases."
    return f"The interval of base comes from the prior, {prior}."


def failure_of(warnings: Sequence[notices.MdlNotice]) -> str | None:
    """Why no estimate should be headlined, if that is so."""
    failed = [notice for notice in warnings if isinstance(notice, notices.PoorFit) and notice.has_failed]
    return mdl_sentence(failed[0]) if failed else None
