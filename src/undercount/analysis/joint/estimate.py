"""The joint estimate for one region."""

from typing import Any

import numpy as np

from undercount.analysis.estimates import (
    Estimate,
    NoSignal,
    SeriesFit,
    accumulate,
    quantiles,
    reproduction_number,
)
from undercount.analysis.joint.evidence import RATIO_NAMES, JointSettings, gather
from undercount.analysis.joint.model import JointModel
from undercount.analysis.joint.paths import Paths, draw_paths
from undercount.analysis.joint.pooling import SPACING, Digest
from undercount.analysis.joint.sensitivity import Sensitivity, delay_moves, narrowing, sensitivities
from undercount.analysis.joint.serology import CONFLICT
from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.errors import NumericalError

# Under about this many counts in the last three weeks, chance decides the trend.
_FEW_RECENT = 60
# In standard deviations of the prior.
_UNLIKELY = 2.2


def digest_for_pooling(settings: JointSettings, counts: Counts) -> Digest | None:
    """None for a region that has nothing to tell the others, for whatever reason. Its own fit will say."""
    try:
        basis = gather(counts, settings)
        if "cases" not in basis.evidence or basis.anchor not in basis.anchored_by:
            return None
        model = JointModel(counts, basis)
        point = model.fit(rough=True).point
    except (NoSignal, NumericalError, np.linalg.LinAlgError):
        return None
    anchor = basis.anchor or ""
    days = np.flatnonzero(model.days[: model.observed.stop] % SPACING == 0)
    walks, seen = {}, {}
    for name in ("cases", anchor):
        stream, lag = model.streams[name], round(basis.evidence[name].outcome.delay.mean)
        walks[name] = stream.walk.at(model.walk(name, point))[np.minimum(days + lag, model.days.size - 1)]
        seen[name] = np.nansum(
            stream.series.daily(model.days[days[0]] + lag - SPACING // 2, SPACING * days.size).reshape(
                -1, SPACING
            ),
            axis=1,
        )
    offset = model.levels[list(model.streams).index(anchor)] @ point if basis.surveys else np.nan
    fractions = np.log(model.streams["cases"].ratio[days]) + walks["cases"] - walks[anchor]
    return Digest(
        model.days[days],
        fractions,
        np.minimum(*seen.values()),
        float(offset),
        basis.evidence[anchor].outcome.uncertainty,
    )


def estimate_joint(counts: Counts, settings: JointSettings, seed: int) -> Estimate:
    basis = gather(counts, settings)
    model = JointModel(counts, basis)
    mode = model.fit()
    delays = delay_moves(model, mode)
    doubts = [basis.evidence[name].outcome.delay_uncertainty * move for name, move in delays.items()]
    paths = draw_paths(model, mode, counts, np.random.default_rng(seed), doubts)
    shown = model.observed
    cases = counts.series.get("cases") if "cases" in model.streams else None
    reported = cases.cumulative(counts.first_day, counts.days) if cases else None
    population = counts.population.total if counts.population else None

    drawn = accumulate(paths.infections[:, shown], paths.earlier, reported, population)
    drawn["rt"] = reproduction_number(paths.infections, settings.disease.generation_weights())[:, shown]
    if cases:
        stream = model.streams["cases"]
        fraction = stream.ratio * np.exp(stream.walk.at(model.walk("cases", paths.points)))
        drawn["reported_fraction"] = np.minimum(fraction[:, shown], 1.0)

    infections = model.infections(mode.point)
    fits = {
        name: SeriesFit(stream.series, stream.expected(infections, model.walk(name, mode.point)))
        for name, stream in model.streams.items()
    }
    quickest = min((item.outcome.delay for item in basis.evidence.values()), key=lambda delay: delay.mean)
    quantities = {name: quantiles(values) for name, values in drawn.items()}
    return Estimate(
        method="joint",
        days=model.days[shown],
        quantities=quantities,
        reported=cases.daily(counts.first_day, counts.days) if cases else np.full(counts.days, np.nan),
        reported_total=cases.total if cases else 0.0,
        fits=fits,
        anchored_by=basis.anchored_by,
        converged=mode.converged,
        assumptions=basis.assumptions,
        warnings=basis.warnings + _conflicts(model, mode.point) + _diagnose(model, fits, counts, quantities),
        tables=_tables(
            model,
            paths,
            sensitivities(model, mode, delays),
            narrowing(model, paths, counts, settings.disease),
        ),
        extrapolated_days=min(counts.days, round(quickest.mean + quickest.sd)),
    )


def _tables(
    model: JointModel, paths: Paths, moved: list[Sensitivity], narrowed: dict[str, float]
) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {
        "sensitivity": dict(zip(Sensitivity._fields, zip(*moved, strict=True), strict=True)),
        "further_data": {"data": list(narrowed), "factor": list(narrowed.values())},
    }
    if model.serology:
        start, end, seen, size, assay, *_ = map(np.array, zip(*model.serology.surveys, strict=True))
        fitted = quantiles(model.serology.expected(model.counted(paths.points, paths.infections)))
        tables["serology"] = {
            "start": start.astype("datetime64[D]"),
            "end": end.astype("datetime64[D]"),
            "assay": assay.tolist(),
            "prevalence": seen,
            "effective_n": size,
            **dict(zip(("median", "lower", "upper"), fitted, strict=True)),
            "surprise": model.surprises,
        }
    return tables


def _conflicts(model: JointModel, point: Floats) -> list[str]:
    if model.serology is None:
        return []
    surveys = model.serology.surveys
    odd = [
        f"{iso(s.start)} ({s.prevalence:.1%})"
        for s, surprise in zip(surveys, model.surprises, strict=True)
        if abs(surprise) > CONFLICT
    ]
    warnings = (
        [f"These serosurveys conflict with the other evidence: {', '.join(odd)}."]
        if odd and len(surveys) > 1
        else []
    )
    for level, (name, item) in zip(model.levels @ point, model.evidence.items(), strict=True):
        if (
            name != "cases"
            and name in model.basis.anchored_by
            and abs(level) > _UNLIKELY * item.outcome.uncertainty
        ):
            dates = iso(surveys[0].start) + (f" to {iso(surveys[-1].start)}" if len(surveys) > 1 else "")
            warnings.append(
                f"The serosurveys of {dates} conflict with the {name}: they put the {RATIO_NAMES[name]} at "
                f"{np.exp(level):.2g} times the assumed. Check that {name} are complete, and the surveys "
                "representative."
            )
    return warnings


def _diagnose(
    model: JointModel, fits: dict[str, SeriesFit], counts: Counts, quantities: dict[str, Floats]
) -> list[str]:
    warnings = []
    recent = max(fit.observed.count[fit.observed.end > counts.last_day - 21].sum() for fit in fits.values())
    if recent < _FEW_RECENT:
        warnings.append(
            f"Rt is poorly determined: there are only {recent:.0f} counts in the last three weeks."
        )
    if counts.days < 28:
        warnings.append(f"With only {counts.days} days of data, most of the estimate is extrapolation.")
    for name, fit in fits.items():
        weights = model.streams[name].misfit(fit.expected)[1]
        outliers = np.flatnonzero(weights < 0.25)
        if outliers.size:
            dates = ", ".join(
                iso(day) for day in fit.observed.end[outliers[np.argsort(weights[outliers])[:3]]]
            )
            warnings.append(
                f"{name}: {outliers.size} count(s) far from the fit were given little weight ({dates})."
            )
    first = next(iter(model.evidence.values())).series
    if first.opening_count > 0.05 * first.total:
        warnings.append(
            f"The running total starts at {first.opening_count:,.0f}. The infections behind that are "
            "included at "
            "the first day's ratio, which is a guess."
        )
    if (
        "reported_fraction" in quantities
        and "deaths" in fits
        and np.median(quantities["reported_fraction"][0]) > 0.8
    ):
        warnings.append(
            "The deaths are so few that nearly every infection seems reported. Check that deaths are "
            "complete, and the IFR."
        )
    return warnings
