"""Presents what must be measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.compartmental.assimilation.design import RankedSet, Recovery, Study
from undercount.compartmental.assimilation.reconstruction import DETERMINED, Reconstruction
from undercount.report.charts import GREY, Trace
from undercount.report.contents import Answer, Columns, Fact, RegionReport
from undercount.report.fit_charts import cost_chart, steps_chart
from undercount.report.numbers import percent, rounded

QUESTION = "What must we measure to know that?"
SCHEMAS = {
    "design": (
        "measured",
        "days",
        "noise",
        "unknown",
        "truth",
        "estimate",
        "error",
        "identifiable",
        "looseness",
        "variance",
    ),
    "smallest": ("days", "noise", "measured", "looseness"),
    "next": ("measured", "days", "noise", "add", "looseness"),
    "varying": ("measured", "days", "noise", "unknown", "day", "truth", "estimate", "variance"),
}
_MOST_SETS_SHOWN = 3


class Search(NamedTuple):
    """The smallest sets that suffice at one length and one level of noise."""

    days: int
    noise: float
    sets: Sequence[RankedSet]


def experiment_report(
    study: Study,
    measured: Sequence[str],
    reconstruction: Reconstruction,
    recoveries: Sequence[Recovery],
    targets: Sequence[str],
    additions: Sequence[RankedSet],
) -> RegionReport:
    """The report of one twin experiment, which takes the place of a region's."""
    keys = {"measured": ",".join(measured), "days": study.twin.days, "noise": study.noise}
    report = RegionReport(f"{keys['measured']}; {study.twin.days} days; {_noise_text(study.noise)}")
    report.charts.append(cost_chart(reconstruction))
    _add_recoveries(report, keys, recoveries)
    _add_paths(report, keys, study, reconstruction, targets)

    unidentifiable = [each.unknown for each in recoveries if not each.identifiable]
    identifiable = len(recoveries) - len(unidentifiable)
    of_targets = [each for each in recoveries if each.unknown in targets]
    facts = [Fact("Identifiable", f"{identifiable} of {len(recoveries)}", identifiable)]
    shown = {*targets, *reconstruction.action.varying}
    facts += [_recovery_fact(each) for each in recoveries if each.unknown in shown]
    if additions:
        _add_additions(report, keys, additions)
        facts.append(_best_addition_fact(additions[0], of_targets))

    start = "from its own initial state" if study.settings.known_start else "anywhere"
    report.answers.append(
        Answer(
            report.region,
            "ok",
            _headline(of_targets, unidentifiable),
            numbers={
                **keys,
                "not_identifiable": unidentifiable,
                "plateau": reconstruction.has_plateau,
                "starts_agreeing": reconstruction.agreeing,
            },
            assumptions=[
                f"Identifiable means that the 90% interval reaches no further than {DETERMINED:.0%} from the "
                "truth, going by the Fisher information at this noise. The error is that of one annealed "
                "simulation, and has no part in the verdict.",
                f"The model holds exactly, and starts {start}.",
            ],
            warnings=_warnings(reconstruction, of_targets, study.resting_on_smoothness(measured, targets)),
            facts=facts,
        )
    )
    return report


def _noise_text(noise: float) -> str:
    return f"{100 * noise:g}% noise"


def _reach_text(half_width: float) -> str:
    """A huge half-width reflects only the vague prior, and a tiny one only rounding."""
    if half_width < 1e-4:
        return "under 0.01%"
    return percent(half_width) if half_width <= 1 else "over 100%"


def _error_text(error: float) -> str:
    return "unknown" if np.isnan(error) else percent(error)


def _headline(of_targets: Sequence[Recovery], unidentifiable: Sequence[str]) -> str:
    if not unidentifiable:
        return "Every unknown is identifiable."
    headline = f"Not identifiable: {', '.join(unidentifiable)}."
    identified = [each.unknown for each in of_targets if each.identifiable]
    return f"Identifiable targets: {', '.join(identified)}. {headline}" if identified else headline


def _warnings(
    reconstruction: Reconstruction, of_targets: Sequence[Recovery], resting_on_smoothness: Sequence[str]
) -> list[str]:
    warnings = []
    if not reconstruction.has_plateau:
        warnings.append("The cost has no plateau, so annealing did not find the best path.")
    missed = [each.unknown for each in of_targets if each.missed]
    if missed:
        warnings.append(
            f"Annealing missed {' and '.join(missed)} by over {DETERMINED:.0%}. The measurements hold the "
            "information, but `assimilate` may not extract it."
        )
    if resting_on_smoothness:
        warnings.append(
            f"The verdict on {' and '.join(resting_on_smoothness)} rests on the smoothness of "
            f"{', '.join(reconstruction.action.varying)}. With --smoothness 0 these series do not suffice."
        )
    return warnings


def _add_paths(
    report: RegionReport, keys: Columns, study: Study, reconstruction: Reconstruction, targets: Sequence[str]
) -> None:
    """Score the time-varying parameters by day, and chart them and the main hidden compartments."""
    action = reconstruction.action
    days = np.arange(study.twin.days)
    for name in action.varying:
        scores = {
            "truth": study.truth(name),
            "estimate": reconstruction.estimates[name][days],
            "variance": reconstruction.variances[name][days],
        }
        report.add_rows("varying", {**keys, "unknown": name, "day": days, **scores})
    for name in dict.fromkeys([*action.varying, *reconstruction.largest_hidden, *targets]):
        if name in reconstruction.estimates and name not in action.constants:
            truth = Trace("truth", days, study.truth(name), GREY, "dashed")
            report.charts.append(steps_chart(reconstruction, name, days, [truth], x_label="day"))


def _add_recoveries(report: RegionReport, keys: Columns, recoveries: Sequence[Recovery]) -> None:
    report.add_rows(
        "design",
        {
            **keys,
            "unknown": [each.unknown for each in recoveries],
            "truth": [each.truth for each in recoveries],
            "estimate": [each.estimate for each in recoveries],
            "error": [each.error for each in recoveries],
            "identifiable": [each.identifiable for each in recoveries],
            "looseness": [each.half_width for each in recoveries],
            "variance": [each.variance for each in recoveries],
        },
    )
    header = [
        "Unknown",
        "Truth",
        "Estimate",
        "Variance between starts",
        "Error",
        "Reach of the 90% interval",
        "Identifiable",
    ]
    rows = [
        [
            each.unknown,
            rounded(each.truth),
            rounded(each.estimate),
            rounded(each.variance),
            _error_text(each.error),
            _reach_text(each.half_width),
            "yes" if each.identifiable else "no",
        ]
        for each in recoveries
    ]
    report.listings["Unknowns"] = [header, *rows]


def _add_additions(report: RegionReport, keys: Columns, additions: Sequence[RankedSet]) -> None:
    added = [each.series[-1] for each in additions]
    report.add_rows("next", {**keys, "add": added, "looseness": [each.half_width for each in additions]})
    rows = [[each.series[-1], _reach_text(each.half_width)] for each in additions]
    report.listings["The next series to add"] = [["Series", "Reach of the loosest target"], *rows]


def _recovery_fact(recovery: Recovery) -> Fact:
    verdict = "yes" if recovery.identifiable else "NO"
    text = (
        f"{verdict}: error {_error_text(recovery.error)}, interval reaches {_reach_text(recovery.half_width)}"
    )
    return Fact(recovery.unknown, text, recovery.half_width)


def _best_addition_fact(best: RankedSet, of_targets: Sequence[Recovery]) -> Fact:
    # A gain of under 1% of the width is no reason to collect a series.
    helps = best.half_width < min(1, 0.99 * max(each.half_width for each in of_targets))
    return Fact(
        "Best to add", f"{best.series[-1]}, for {_reach_text(best.half_width)}" if helps else "none helps"
    )


def search_report(
    targets: Sequence[str], candidates: Sequence[str], searches: Sequence[Search]
) -> RegionReport:
    """The overall report: for each study, the smallest sets of series that suffice."""
    report = RegionReport("Smallest sets")
    facts = []
    for days, noise, sets in searches:
        names = [",".join(each.series) for each in sets]
        text = "none suffices"
        if sets:
            report.add_rows(
                "smallest",
                {
                    "days": days,
                    "noise": noise,
                    "measured": names,
                    "looseness": [each.half_width for each in sets],
                },
            )
            text = " or ".join(names[:_MOST_SETS_SHOWN])
        if len(sets) > _MOST_SETS_SHOWN:
            text += f" (and {len(sets) - _MOST_SETS_SHOWN} more)"
        facts.append(Fact(f"{days} days, {_noise_text(noise)}", text))
    headline = f"The fewest of {', '.join(candidates)} whose information determines {' and '.join(targets)}."
    numbers = {"targets": targets, "candidates": candidates}
    report.answers.append(Answer(report.region, "ok", headline, numbers=numbers, facts=facts))
    return report
