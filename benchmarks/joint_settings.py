"""Checks the settings that were chosen with the surveys in view, and one that was left out.

Each region is scored under the settings that do best on all the other regions.
"""

import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.common import DATA, print_table, require_data
from benchmarks.serosurveys import UNTIL, compare, estimated, fold_error
from undercount.commands.estimate.options import Options
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.call import Call
from undercount.model.files import built_in
from undercount.surveillance.joint.estimate import estimate_joint
from undercount.surveillance.joint.posterior import Posterior
from undercount.toml_files import read_toml

# The fatality ratio, its multiple in March 2020, and the days to death.
GRID = list(product((0.0058, 0.0065, 0.0073), (1.3, 1.7), (26, 30)))


def errors(ratio: float, early: float, delay: float) -> pd.Series:
    preset = read_toml(built_in("diseases")["covid-19"])
    deaths = preset["deaths"]
    deaths["ratio"], deaths["by_date"][0]["ratio"], deaths["delay"]["mean"] = ratio, early, delay
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "trial.toml").write_text(tomli_w.dumps(preset))
        found = {name: estimated(name, disease=path) for name in UNTIL}
    return pd.concat(
        {name: table["log_ratio"].abs().groupby(table["region"]).mean() for name, table in found.items()}
    )


def guided_by_tests(power: float) -> float:
    """Italy, with the prior of each region's reported fraction tilted by its tests a case."""
    folder = DATA / "italy_regions"
    given = {
        "data": folder / "counts.csv",
        "population": folder / "population.csv",
        "until": UNTIL["italy_regions"],
    }
    with Call("estimate", Options, given) as call:
        regions = prepare(call, call.read(given["data"]).regions, call.disease).analysis.regions
    effort = np.log([counts.total("tests") / counts.total("cases") for counts, *_ in regions])
    tables = []
    for (counts, settings, *_), tilt in zip(regions, power * (effort - effort.mean()), strict=True):
        prior = settings.pooling_prior
        cases = prior.courses["cases"]
        tilted = prior._replace(
            courses=prior.courses | {"cases": cases._replace(log_ratios=cases.log_ratios + tilt)}
        )
        found = estimate_joint(Posterior(counts, replace(settings, pooling_prior=tilted), 1))
        tables.append(
            pd.DataFrame(
                {
                    "region": counts.region,
                    "date": found.days.astype("datetime64[D]"),
                    "median": found.quantities["cumulative_infections"][0],
                }
            )
        )
    return fold_error(compare("italy_regions", pd.concat(tables)))


def main() -> None:
    require_data()
    print_table(
        ["Power of tests a case", "Fold error, italy_regions"],
        ([power, f"{guided_by_tests(power):.2f}"] for power in (0, 0.25, 0.5)),
    )
    table = pd.concat([errors(*settings) for settings in GRID], axis=1)
    left_out = pd.Series(
        {region: table.loc[region].iloc[table.drop(region).mean().argmin()] for region in table.index}
    )
    print_table(
        ["Data", "Fold error, each region left out"],
        ([name, f"{np.exp(left_out[name].mean()):.2f}"] for name in UNTIL),
    )


if __name__ == "__main__":
    main()
