"""The wording of a model fit's assumptions and notices, for every command that fits a model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, assert_never

from undercount.compartmental.calibration import NoPopulation
from undercount.compartmental.fit.notices import (
    ChainsDisagree,
    ChainsTooShort,
    FewImportanceDraws,
    FilteringRunsDisagree,
    FitAssumptions,
    FitFailure,
    FitNotice,
    LatestWeekMissed,
    Misfit,
    NegativeCompartments,
    NotIdentified,
    OptimumReachedOnce,
    SizeExceedsPopulation,
    StartExceedsPopulation,
)
from undercount.days import iso
from undercount.report.numbers import people, percent

if TYPE_CHECKING:
    # Importing it would load the compiler.
    from undercount.compartmental.fit.result import Fit


_MISFIT_REMEDY = "Try --changes auto, a shorter window with --from and --until, or another model."


def fit_failure(fit: "Fit") -> str | None:
    """The reason to give to `Answer.failed`, or None if the fit is possible and near enough to its data."""
    return failure_reason(fit.failure) if fit.failure else None


def failure_reason(failure: FitFailure) -> str:
    match failure:
        case SizeExceedsPopulation():
            return f"The model cannot fit the data. {fit_warning(failure)}"
        case Misfit():
            return f"The model does not fit the data. {fit_warning(failure)}"
        case StartExceedsPopulation():
            return f"The fit is impossible. {excess_start(failure)}"
        case NegativeCompartments():
            return f"The fit is impossible. {negative_compartments(failure.names)}"
        case LatestWeekMissed():
            return f"The model does not fit the latest counts. {fit_warning(failure)}"
        case _:
            assert_never(failure)


def excess_start(excess: StartExceedsPopulation) -> str:
    return (
        f"The model starts with {excess.people:,.0f} people, in a population of {excess.population:,.0f}. "
        "Check --population against [initial]."
    )


def negative_compartments(names: Sequence[str]) -> str:
    return f"{', '.join(names)} fell below zero. Check that rates out of it vanish with it."


def fit_assumptions(assumptions: FitAssumptions) -> list[str]:
    distributions = ", ".join(f"{name} {kind}" for name, kind in assumptions.distributions.items())
    sentences = [f"Day 0 is {iso(assumptions.day_zero)}. Scatter about the model: {distributions}."]
    if assumptions.reported_share_from_cases_alone:
        sentences.append(
            "With cases alone, the share reported rests on the model's shape, and may be far outside its "
            "interval."
        )
    return sentences


def fit_warning(notice: FitNotice) -> str:
    match notice:
        case NoPopulation():
            return population_warning(notice)
        case SizeExceedsPopulation():
            return (
                f"{notice.series} reaches {notice.largest:,.0f}, in a population of "
                f"{notice.population:,.0f}. Check --population."
            )
        case OptimumReachedOnce():
            return "Only one start reached this fit, so there may be a better one. Raise --starts."
        case ChainsDisagree():
            return (
                f"The chains disagree: R-hat is {notice.rhat:.2f} for "
                f"{notice.parameter or 'the prediction'}, and should be at most {notice.greatest_allowed}. "
                "The posterior may have several modes. Raise --iterations, or hold a parameter with --set."
            )
        case ChainsTooShort():
            return (
                f"The chains have not converged: they hold only {notice.effective_draws:.0f} effective "
                f"draws, of {notice.needed} needed. Raise --iterations."
            )
        case FilteringRunsDisagree():
            return (
                f"The best two runs of iterated filtering end {notice.log_likelihood_gap:.1f} apart in "
                "log-likelihood. Raise --particles and --iterations."
            )
        case FewImportanceDraws():
            return (
                f"The intervals are rough: they rest on {notice.effective_draws:.0f} effective draws. "
                "Raise --particles."
            )
        case NotIdentified():
            names = ", ".join(_open_parameter(name, sides) for name, sides in notice.open_sides.items())
            return f"The data do not determine {names}. There the bounds or the priors set the interval."
        case Misfit():
            return (
                f"The best fit misses {notice.series} by {percent(notice.error)} on average, where noise "
                f"explains {percent(notice.noise)}. {_MISFIT_REMEDY}"
            )
        case LatestWeekMissed():
            return (
                f"The best fit has {people(notice.fitted)} {notice.series} in the latest week, and "
                f"{people(notice.observed)} were reported. {_MISFIT_REMEDY}"
            )
        case _:
            assert_never(notice)


def _open_parameter(name: str, sides: Sequence[str]) -> str:
    return name if len(sides) == 2 else f"{name} from {sides[0]}"


def population_warning(notice: NoPopulation) -> str:
    return "No population was given, so the model never runs short of susceptibles. Add --population."
