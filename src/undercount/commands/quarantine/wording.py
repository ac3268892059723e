"""The answer about quarantine, in words and headline numbers."""

from collections.abc import Sequence
from typing import Any, assert_never

from undercount.compartmental.quarantine.curves import NoRecoveries
from undercount.compartmental.quarantine.result import (
    GrowingBeforeReopening,
    NoCounterfactual,
    NoFallInQ,
    PoorFit,
    QuarantineFit,
    QuarantineNotice,
    RunawayCounterfactual,
    TotalMissed,
    bootstrap_band,
)
from undercount.days import iso
from undercount.report.contents import Answer, Fact
from undercount.report.numbers import (
    interval_fact,
    interval_numbers,
    interval_text,
    people,
    percent,
    rounded,
    two_places,
)


def quarantine_answer(region: str, fit: QuarantineFit, input_warnings: Sequence[str]) -> Answer:
    facts = []
    notices = [notice for notice in fit.notices if notice != fit.failure]
    if fit.counterfactual and fit.has_counterfactual:
        facts += [
            interval_fact("Share averted", fit.counterfactual.averted_share, percent),
            interval_fact("Fall in Q", fit.counterfactual.fall_in_q, percent),
            Fact("Cases averted", interval_text(fit.counterfactual.averted, people)),
        ]
        notices = [*fit.counterfactual.notices, *notices]
    facts += [
        Fact("Error on active cases", percent(fit.errors["active"]), fit.errors["active"]),
        interval_fact("Latest Rt", fit.bands["rt"][:, -1], two_places),
        interval_fact("Latest Q, per day", fit.bands["q"][:, -1]),
        interval_fact("beta", bootstrap_band(fit.transmission_rates)),
        interval_fact("gamma + delta", bootstrap_band(fit.recovery_rates)),
    ]
    answer = Answer(
        region,
        "ok",
        _headline(fit),
        converged=fit.converged,
        numbers=_numbers(fit),
        assumptions=_assumptions(fit),
        warnings=[*map(_warning, notices), *input_warnings],
        facts=facts,
    )
    if fit.failure:
        return answer.failed(
            f"The model does not fit the data. {_warning(fit.failure)} Try a shorter window with --from and "
            "--until, or leave out the recovered."
        )
    return answer


def _numbers(fit: QuarantineFit) -> dict[str, Any]:
    numbers: dict[str, Any] = {
        "active_error": fit.errors["active"],
        "cumulative_error": fit.errors["cumulative"],
        "bend": fit.roughness_scale,
        "beta": interval_numbers(bootstrap_band(fit.transmission_rates)),
        "gamma_plus_delta": interval_numbers(bootstrap_band(fit.recovery_rates)),
        "residual_sd": fit.residual_process.sd,
        "residual_length_scale": fit.residual_process.length_scale,
    }
    if counterfactual := fit.counterfactual:
        numbers |= {
            "reopening": iso(counterfactual.reopening),
            "averted": interval_numbers(counterfactual.averted),
            "averted_share": interval_numbers(counterfactual.averted_share),
            "fall_in_q": interval_numbers(counterfactual.fall_in_q),
        }
        if not fit.has_counterfactual:
            for key in ("averted", "averted_share"):
                numbers[key] = dict.fromkeys(numbers[key])
        for name in ("spread", "rt"):
            lowest, highest = fit.range_after_reopening(name, counterfactual.reopening)
            numbers[f"{name}_after_reopening"] = {"lowest": lowest, "highest": highest}
    return numbers


def _no_counterfactual(reason: NoCounterfactual) -> str:
    match reason:
        case NoFallInQ():
            sentences = (
                f"Holding Q would have averted nothing: it was {rounded(reason.held_q, 2)} a day before, and "
                f"{rounded(reason.mean_q_after, 2)} on average after."
            )
            if reason.held_rt > 1:
                sentences += f" The epidemic was still growing before, with Rt at {reason.held_rt:.2f}."
            return sentences
        case RunawayCounterfactual():
            return (
                "The data leave Q before it so open that holding Q may avert cases or more than double them."
            )
        case _:
            assert_never(reason)


def _headline(fit: QuarantineFit) -> str:
    first = iso(fit.observed.days[0])
    last = iso(fit.observed.days[-1])
    if fit.counterfactual is None:
        return f"Quarantine strength from {first} to {last}. Add --reopening for a counterfactual."
    if reason := fit.counterfactual.why_meaningless:
        reopening = iso(fit.counterfactual.reopening)
        return f"No cost can be put on the reopening of {reopening}. {_no_counterfactual(reason)}"
    best, lower, upper = fit.counterfactual.averted
    headline = (
        f"Had Q stayed as it was before {iso(fit.counterfactual.reopening)}, the model has "
        f"{people(best)} fewer cases by {last}."
    )
    if lower < 0 < upper:
        headline += " The interval includes no difference."
    return headline


def _assumptions(fit: QuarantineFit) -> list[str]:
    assumptions = []
    if fit.observed.assumed_recovery_days is not None:
        assumptions.append(
            "There are no counts of the recovered, so a case is taken to be active for "
            f"{fit.observed.assumed_recovery_days:g} days."
        )
    assumptions.append(
        "beta and the level of Q trade off against each other, so compare changes in Q and not its level."
    )
    if fit.counterfactual and not fit.failure:
        assumptions += [
            f"Q is held at its mean over the {fit.counterfactual.hold_days} day(s) before reopening.",
            "The counterfactual is what the model implies, not proof of cause: testing and behaviour "
            "changed too.",
        ]
    return assumptions


def _warning(notice: QuarantineNotice) -> str:
    match notice:
        case GrowingBeforeReopening():
            return (
                f"Rt was {notice.rt:.1f} before reopening. Holding Q prolongs that growth, so the "
                "counterfactual is fragile."
            )
        case NoRecoveries():
            return "No recovery was ever reported, so every case that did not die counts as active."
        case PoorFit():
            return (
                f"The fit misses {notice.series} cases by {notice.error:.0%} on average. Recoveries that "
                "are declared in batches can cause this."
            )
        case TotalMissed():
            return (
                f"The fit ends at {people(notice.fitted)} cases, and {people(notice.reported)} were "
                "reported. Differences are from the fitted total."
            )
        case _:
            assert_never(notice)
