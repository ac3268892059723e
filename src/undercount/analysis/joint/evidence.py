"""Decides which of a region's series the joint model uses, and on what assumptions."""

from dataclasses import dataclass, field

from undercount.analysis.estimates import NoSignal
from undercount.analysis.joint.model import Evidence
from undercount.data.counts import Counts
from undercount.data.surveys import Survey
from undercount.model.disease import Disease, Outcome

# With fewer, chance alone moves the level by more than the uncertainty of a fatality ratio does.
_FEW_DEATHS = 10
# For a series whose ratio no source gives: it follows the others' level.
_UNKNOWN_RATIO, _UNKNOWN_UNCERTAINTY = 0.01, 3.0
_LEAST_OBSERVATIONS = 3


@dataclass(frozen=True)
class JointSettings:
    disease: Disease
    ifr: float | None = None
    surveys: tuple[Survey, ...] = ()


@dataclass
class Basis:
    """What a fit rests on."""

    evidence: dict[str, Evidence] = field(default_factory=dict)
    anchored_by: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gather(counts: Counts, settings: JointSettings) -> Basis:
    basis = Basis()
    for name in ("cases", "deaths"):
        series, outcome = counts.series.get(name), settings.disease.outcome(name)
        if series is None or outcome is None or len(series.dated()) < _LEAST_OBSERVATIONS:
            continue
        if name == "cases":
            if series.total:
                basis.evidence[name] = Evidence(series, outcome, outcome.ratio or 0.2)
        else:
            _add_deaths(basis, counts, outcome, settings)
    if not any(item.series.dated().total for item in basis.evidence.values()):
        has_counts = any(
            counts.series[name].dated().total for name in ("cases", "deaths") if name in counts.series
        )
        raise NoSignal(
            f"There are fewer than {_LEAST_OBSERVATIONS} dated counts."
            if has_counts
            else "No new cases or deaths were reported."
        )

    delays = [
        f"{item.outcome.delay.mean:g} days to {'report' if name == 'cases' else 'death'}"
        for name, item in basis.evidence.items()
    ]
    basis.assumptions.append(f"From infection, on average: {', '.join(delays)}.")
    if not basis.anchored_by and "cases" in basis.evidence:
        basis.assumptions.insert(
            0,
            f"About {basis.evidence['cases'].ratio:.0%} of infections are reported. Cases alone "
            "cannot test this.",
        )
    return basis


def _add_deaths(basis: Basis, counts: Counts, outcome: Outcome, settings: JointSettings) -> None:
    series = counts.series["deaths"]
    ratio, source = outcome.ratio, "the preset's, not adjusted for age"
    if settings.ifr is not None:
        ratio, source = settings.ifr, "as given"
        outcome = outcome.model_copy(update={"by_date": ()})
    elif ratio and outcome.by_age and counts.population and counts.population.age_from:
        ratio = min(
            1.0, ratio * outcome.by_age.relative_risk(counts.population.age_from, counts.population.people)
        )
        source = "adjusted for age"
    if ratio is None:
        basis.warnings.append("The preset has no fatality ratio, so deaths cannot set the level. Give --ifr.")
        vague = outcome.model_copy(update={"uncertainty": _UNKNOWN_UNCERTAINTY})
        basis.evidence["deaths"] = Evidence(series, vague, _UNKNOWN_RATIO)
        return
    if not series.total and counts.total("cases") * ratio > 2 * _FEW_DEATHS:
        basis.warnings.append(
            "So many cases without one death suggests that deaths are not recorded. They were ignored."
        )
        return
    basis.evidence["deaths"] = Evidence(series, outcome, ratio)
    deaths = series.dated().total
    if deaths:
        basis.anchored_by.append("deaths")
    if 0 < deaths < _FEW_DEATHS:
        basis.warnings.append(f"With only {deaths:.0f} death(s), the level rests largely on assumptions.")
    multiples = outcome.multiple("ratio", series.end - round(outcome.delay.mean))
    low, high = ratio * multiples.min(), ratio * multiples.max()
    value = f"{100 * low:.2g}%" if high < 1.05 * low else f"{100 * low:.2g} to {100 * high:.2g}% by date"
    basis.assumptions.append(
        f"Infection fatality ratio {value} ({source}), within a factor of "
        f"{2.718 ** (1.645 * outcome.uncertainty):.1f}."
    )
