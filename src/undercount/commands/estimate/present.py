"""Presents estimates of infections."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from undercount.commands.shared import joint_wording
from undercount.compartmental.mdl.notices import MdlNotice
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.inference.estimates import Estimate, SurveyFit
from undercount.model.disease import Disease
from undercount.report.contents import Answer, Columns, Fact, RegionReport
from undercount.report.mdl import failure_of, mdl_sentence
from undercount.report.numbers import (
    interval_fact,
    interval_numbers,
    interval_parts,
    people,
    percent,
    rounded,
    two_places,
)
from undercount.report.series import band_columns
from undercount.report.tables import dates
from undercount.report.trend import trend_facts, verdict_sentence
from undercount.surveillance.joint.estimate import JointEstimate

MethodEstimate: TypeAlias = JointEstimate | Estimate[MdlNotice, MdlNotice]

QUESTION = "How many were really infected?"
SCHEMAS = {
    "estimates": (
        "region",
        "method",
        "date",
        "quantity",
        "median",
        "lower",
        "upper",
        "extrapolated",
        "envelope",
    )
}
_QUANTITIES = (
    "infections",
    "cumulative_infections",
    "reported_fraction",
    "cumulative_reported_fraction",
    "rt",
    "attack_rate",
    "ever_infected",
    "prevalence",
    "growth_rate",
    "relative_infections",
)


def add_estimate(
    report: RegionReport,
    counts: Counts,
    estimate: MethodEstimate,
    disease: Disease,
    numbers: Mapping[str, Any],
) -> None:
    """Add one method's tables, listings and answer to the region's report, with these further `numbers`."""
    keys = {"region": counts.region, "method": estimate.method}
    names = [name for name in _QUANTITIES if name in estimate.quantities]
    bands = np.hstack([estimate.quantities[name] for name in names])
    report.add_rows(
        "estimates",
        keys
        | {
            "date": dates(np.tile(estimate.days, len(names))),
            "quantity": np.repeat(np.array(names, dtype=object), estimate.days.size),
            **band_columns(bands),
            "extrapolated": np.tile(
                estimate.days > estimate.days[-1] - estimate.extrapolated_days, len(names)
            ),
            "envelope": estimate.is_envelope,
        },
    )
    for name, fit in estimate.fits.items():
        spans = {"start": dates(fit.observed.start), "end": dates(fit.observed.end)}
        report.add_rows(
            "fitted", keys | {"series": name, **spans, "observed": fit.observed.count, "fitted": fit.expected}
        )
    for name, columns in estimate.tables.items():
        report.add_rows(name, keys | columns)
    if isinstance(estimate, JointEstimate) and estimate.sensitivities:
        _add_sensitivities(report, keys, estimate)
        _add_further_data(report, keys, estimate)
    if isinstance(estimate, JointEstimate):
        add_level_tables(report, keys, estimate)
    for name, survey_fit in estimate.survey_fits.items():
        report.add_rows(name, {**keys, **_survey_columns(survey_fit)})
    answer = _answer(counts, estimate, disease)
    report.answers.append(replace(answer, numbers={**answer.numbers, **numbers}))


def _add_sensitivities(report: RegionReport, keys: Columns, estimate: JointEstimate) -> None:
    labels = [joint_wording.sensitivity_label(each) for each in estimate.sensitivities]
    values = [each.value for each in estimate.sensitivities]
    factors = [each.factor for each in estimate.sensitivities]
    report.add_rows("sensitivity", {**keys, "assumption": labels, "value": values, "factor": factors})
    rows = [
        [label.capitalize(), rounded(value, 2), f"{factor - 1:+.1%}"]
        for label, value, factor in zip(labels, values, factors, strict=True)
    ]
    header = ["Assumption", "Value", "If it were 10% higher"]
    report.listings["How the total moves with each assumption"] = [header, *rows]


def _add_further_data(report: RegionReport, keys: Columns, estimate: JointEstimate) -> None:
    labels = [joint_wording.further_data_label(each.data) for each in estimate.narrowings]
    factors = [each.factor for each in estimate.narrowings]
    report.add_rows("further_data", {**keys, "data": labels, "factor": factors})
    rows = [[label.capitalize(), f"{factor:.2f}"] for label, factor in zip(labels, factors, strict=True)]
    header = ["With", "It would span this factor either way"]
    report.listings["What would narrow the interval most"] = [header, *rows]


def _survey_columns(fit: SurveyFit) -> Columns:
    return {
        "start": dates(np.array([survey.start for survey in fit.surveys])),
        "end": dates(np.array([survey.end for survey in fit.surveys])),
        "assay": [survey.assay for survey in fit.surveys],
        "prevalence": np.array([survey.prevalence for survey in fit.surveys]),
        "effective_n": np.array([survey.size for survey in fit.surveys]),
        **band_columns(fit.expected),
        "surprise": fit.standardised_residuals,
    }


def _worded_notices(estimate: MethodEstimate) -> tuple[list[str], list[str]]:
    """The method's assumptions and its warnings, as sentences."""
    if isinstance(estimate, JointEstimate):
        return (
            [joint_wording.assumption_sentence(notice) for notice in estimate.assumptions],
            [joint_wording.warning_sentence(notice) for notice in estimate.warnings],
        )
    return list(map(mdl_sentence, estimate.assumptions)), list(map(mdl_sentence, estimate.warnings))


def _total_in_words(estimate: MethodEstimate) -> tuple[str, list[Fact]]:
    """The headline and the facts about the level."""
    last = {name: band[:, -1] for name, band in estimate.quantities.items()}
    latest_rt = interval_fact("Latest Rt", last["rt"], two_places)
    if "relative_infections" in last:
        peak = estimate.quantities["relative_infections"][0].max()
        relative = interval_fact(
            "Latest, as a share of the peak", last["relative_infections"] / peak, percent
        )
        reason = "No number of infections can be given, since these data have no known scale."
        return f"{reason} Add deaths, admissions or a survey.", [latest_rt, relative]

    total = last["cumulative_infections"]
    facts = [interval_fact("Infections", total, people)]
    if "cumulative_reported_fraction" in last:
        facts.append(interval_fact("Share reported", last["cumulative_reported_fraction"], percent))
        facts.append(Fact("Reported cases", f"{estimate.reported_total:,.0f}"))
    facts.append(latest_rt)
    if "attack_rate" in last:
        facts.append(
            interval_fact("Infections per 100 people", 100 * last["attack_rate"], partial(rounded, digits=2))
        )
    if "ever_infected" in last:
        facts.append(interval_fact("Infected at least once", last["ever_infected"], percent))
    anchors = " and ".join(joint_wording.terms(name).plural for name in estimate.anchored_by)
    anchors = anchors.replace(" and ", ", ", max(len(estimate.anchored_by) - 2, 0))
    facts.append(Fact("Level set by", anchors or "assumptions alone"))
    if ratios := estimate.numbers.get("rho"):
        facts.append(
            Fact("Error of base / mdl", ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()))
        )
    rests = (
        f"The level rests on {anchors}."
        if anchors
        else "The level is assumed, not measured: these counts alone cannot show how many were missed."
    )
    span = "over a range of assumptions," if estimate.is_envelope else "90% interval"
    median, lower, upper = interval_parts(total, people)
    return (
        f"About {median} infections by {iso(estimate.days[-1])} ({span} {lower} to {upper}). {rests}",
        facts,
    )


def _answer(counts: Counts, estimate: MethodEstimate, disease: Disease) -> Answer:
    last = {name: band[:, -1] for name, band in estimate.quantities.items()}
    headline, facts = _total_in_words(estimate)
    assumptions, warnings = _worded_notices(estimate)
    assumptions.insert(0, f"Disease: {disease.name}. {disease.description}".strip())
    if "ever_infected" in last:
        assumptions.append("Infections before the counts began are not included.")
    if estimate.extrapolated_days:
        assumptions.append(
            f"The last {estimate.extrapolated_days} days, and so the latest Rt, extend the trend: "
            "most of their infections are not yet reported."
        )
    answer = Answer(
        region=counts.region,
        status="ok",
        headline=headline,
        method=estimate.method,
        converged=estimate.converged,
        numbers={
            "date": iso(estimate.days[-1]),
            "reported_cases": estimate.reported_total,
            "population": counts.people,
            **{
                name: interval_numbers(band)
                for name, band in last.items()
                if name not in ("infections", "reported_fraction", "growth_rate")
            },
            "anchored_by": estimate.anchored_by,
            "envelope": estimate.is_envelope,
            **estimate.numbers,
        },
        assumptions=assumptions,
        warnings=[*counts.cautions(*estimate.fits), *warnings],
        facts=facts,
    )
    if isinstance(estimate, JointEstimate):
        return _led_by_trend(answer, estimate)
    failure = failure_of(estimate.warnings)
    return answer.failed(failure) if failure else answer


def _led_by_trend(answer: Answer, estimate: JointEstimate) -> Answer:
    """With what only the joint method gives."""
    facts = [*trend_facts(estimate.trend), *answer.facts]
    numbers = {**answer.numbers, "shared_error_correlation": estimate.shared_correlation}
    if estimate.fatality_ratio is not None:
        facts.insert(-1, interval_fact("Eventual fatality of cases", estimate.fatality_ratio, percent))
        numbers["fatality_ratio"] = interval_numbers(estimate.fatality_ratio)
    headline = f"{verdict_sentence(estimate.trend)} {answer.headline}"
    return replace(answer, headline=headline, facts=facts, numbers=numbers)


def add_level_tables(report: RegionReport, keys: Columns, estimate: JointEstimate) -> None:
    """Visit shares join the counts in `fitted`. Wastewater has a table of its own, with a row a sample."""
    for name, fit in estimate.sample_fits.items():
        samples = fit.samples
        if name == "wastewater":
            site, method, unit, _ = np.array(samples.sources, dtype=object)[samples.source].T
            columns = {"site": site, "laboratory_method": method, "unit": unit, "date": dates(samples.days)}
            values = {"observed": samples.values, "censored": samples.is_censored, "fitted": fit.expected}
            report.add_rows(name, {**keys, **columns, **values})
        else:
            spans = {"series": name, "start": dates(fit.starts), "end": dates(samples.days)}
            observed = np.where(samples.is_censored, 0.0, samples.values)
            report.add_rows("fitted", {**keys, **spans, "observed": observed, "fitted": fit.expected})
    for name, later in estimate.predictions.items():
        spans = {"series": name, "start": dates(later.ends - 6), "end": dates(later.ends)}
        report.add_rows("predicted", {**keys, **spans, **band_columns(later.band)})
