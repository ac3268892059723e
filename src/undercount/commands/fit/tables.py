"""The tables of a fitted model."""

from collections.abc import Mapping

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.result import Fit
from undercount.inference.estimates import quantiles
from undercount.report.contents import RegionReport
from undercount.report.series import band_columns
from undercount.report.tables import dates


def add_tables(report: RegionReport, fit: Fit, predicted: Mapping[str, Floats]) -> None:
    if fit.setup.posterior.names:
        _add_parameters(report, fit)
        if fit.method != "least-squares":
            _add_draws(report, fit)
    _add_fitted(report, fit, predicted)
    for name, profile in fit.profiles.items():
        falls = profile.likelihood_drops - profile.likelihood_drops.min()
        report.add_rows(
            "profiles", {"region": report.region, "parameter": name, "value": profile.values, "fall": falls}
        )
    if len(fit.nested_fits) > 1:
        header = ["Later periods", "Log-likelihood", "AIC", "BIC"]
        rows = [
            [str(each.setup.changes), f"{each.log_likelihood:.1f}", f"{each.aic:.1f}", f"{each.bic:.1f}"]
            for each in fit.nested_fits
        ]
        report.listings["Numbers of later periods"] = [header, *rows]


def _add_parameters(report: RegionReport, fit: Fit) -> None:
    names = fit.setup.posterior.names
    unknown = np.full(len(names), np.nan)
    report.add_rows(
        "parameters",
        {
            "region": report.region,
            "parameter": names,
            "best": fit.optimum.values,
            **band_columns(fit.bands),
            "determined": [not fit.profiles[name].open_sides if fit.profiles else None for name in names],
            "rhat": fit.sample.rhat if fit.sample else unknown,
            "ess": fit.sample.effective_size if fit.sample else unknown,
        },
    )


def _add_draws(report: RegionReport, fit: Fit) -> None:
    # Draws that come from no chains are written as one chain.
    draws = fit.sample.draws if fit.sample else fit.draws[None]
    chain, draw, parameter = np.indices(draws.shape).reshape(3, -1)
    report.add_rows(
        "draws",
        {
            "region": report.region,
            "chain": chain,
            "draw": draw,
            "parameter": np.array(fit.setup.posterior.names, dtype=object)[parameter],
            "value": draws.ravel(),
        },
    )


def _add_fitted(report: RegionReport, fit: Fit, predicted: Mapping[str, Floats]) -> None:
    for name, series in fit.setup.series.items():
        report.add_rows(
            "fitted",
            {
                "region": report.region,
                "series": name,
                "date": dates(series.end),
                "start": dates(series.start),
                "observed": series.count,
                "best": fit.expected_counts[name],
                **band_columns(quantiles(predicted[name])),
            },
        )
