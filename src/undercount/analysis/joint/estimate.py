"""The joint estimate for one region."""

import numpy as np

from undercount.analysis.estimates import Estimate, SeriesFit, accumulate, quantiles, reproduction_number
from undercount.analysis.joint.evidence import JointSettings, gather
from undercount.analysis.joint.model import JointModel
from undercount.analysis.joint.paths import draw_paths
from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.days import iso

# Under about this many counts in the last three weeks, chance decides the trend.
_FEW_RECENT = 60


def estimate_joint(counts: Counts, settings: JointSettings, seed: int) -> Estimate:
    basis = gather(counts, settings)
    model = JointModel(counts, basis.evidence)
    mode = model.fit()
    paths = draw_paths(model, mode, counts, np.random.default_rng(seed))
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
        warnings=basis.warnings + _diagnose(model, fits, counts, quantities),
        extrapolated_days=min(counts.days, round(quickest.mean + quickest.sd)),
    )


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
