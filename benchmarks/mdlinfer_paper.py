"""Reruns Cui et al. (2025): four regions, both models, spring and autumn, and the synthetic experiments.

By default every calibration is the posterior mode, which takes a few minutes in all. With --paired, SAPHIRE
is calibrated by MCMC and SEIR+HD by iterated filtering, as in the paper, which takes an hour or more.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

import undercount
from benchmarks.common import DATA, print_table, require_data

PAIRED = {"saphire": "mcmc", "seir-hd": "iterated-filtering"}
# The model's start, working from home, and shelter in place.
DATES = {
    "Minneapolis": ("2020-02-10", "2020-03-17", "2020-03-26"),
    "South Florida": ("2020-02-21", "2020-03-11", "2020-03-30"),
    "Philadelphia": ("2020-02-15", "2020-03-12", "2020-03-22"),
    "San Francisco": ("2020-02-05", "2020-03-10", "2020-03-18"),
}
PUBLISHED_RHO = {"saphire": (1.20, 5.47, 7.21, 1.79), "seir-hd": (2.62, 1.22, 6.39, 1.58)}
# The first sub-period's reported rate, by BaseInfer and MDLInfer. For SEIR+HD it is alpha1 * (1 - alpha).
PUBLISHED_RATES = {
    ("saphire", "spring"): ((0.144, 0.083), (0.035, 0.090), (0.154, 0.236), (0.653, 0.268)),
    ("saphire", "fall"): ((0.118, 0.288), (0.056, 0.237), (0.249, 0.247), (0.249, 0.237)),
    ("seir-hd", "spring"): ((0.094, 0.049), (0.180, 0.120), (0.138, 0.079), (0.105, 0.108)),
    ("seir-hd", "fall"): ((0.954, 0.136), (0.416, 0.147), (0.883, 0.194), (1.066, 0.248)),
}
TRUTH = {
    "saphire": {"b": 0.5, "r": 0.2},
    "seir-hd": {"beta0": 0.8, "alpha": 0.5, "alpha1": 0.2, "sigma": 0.3},
}
PUBLISHED_SYNTHETIC = {
    "saphire": {
        0.05: (0.247, 0.222),
        0.1: (0.249, 0.232),
        0.2: (0.275, 0.242),
        0.5: (0.268, 0.232),
        1.0: (0.358, 0.289),
    },
    "seir-hd": {
        0.05: (0.251, 0.126),
        0.1: (0.260, 0.109),
        0.2: (0.252, 0.112),
        0.5: (0.265, 0.093),
        1.0: (0.379, 0.105),
    },
}


def first_rates(result: undercount.Result, column: str = "value") -> list[float]:
    table = result.to_frame("periods").query("parameter == 'reported_rate'")
    return table.groupby("method")[column].first().tolist()


def pair(values: list[float] | tuple[float, ...]) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def regions(paired: bool) -> Iterator[list[str]]:
    folder = DATA / "us_metros"
    periods = pd.read_csv(folder / "periods.csv").query("period != 'forecast'")
    for (model, season), published in PUBLISHED_RATES.items():
        for index, (region, (start, home, shelter)) in enumerate(DATES.items()):
            options = {"calibrator": PAIRED[model]} if paired else {}
            if (model, season) == ("seir-hd", "spring"):
                options |= {"start": start, "values": {"t_home": home, "t_shelter": shelter}}
                options |= (
                    {"symptom_survey": folder / "symptom_survey.csv"} if region == "South Florida" else {}
                )
            result = undercount.estimate(
                folder / "counts.csv",
                population=folder / "population.csv",
                serology=folder / "surveys.csv",
                region=region,
                method=["base", "mdl"],
                model=model,
                periods=periods[periods["season"] == season],
                jobs=0,
                **options,
            )
            numbers = result.regions[1].numbers
            yield [
                model,
                f"{region}, {season}",
                pair(first_rates(result)),
                pair(published[index]),
                *(
                    f"{numbers['rho'][name]:.2f}" if name in numbers["rho"] else ""
                    for name in ("fitted", "forecast", "serology")
                ),
                f"{PUBLISHED_RHO[model][index]:.2f}" if season == "spring" else "",
                f"{numbers['symptom_correlation']:.2f}" if "symptom_correlation" in numbers else "",
            ]


def synthetic_fit(model: str, noise: float, **options: object) -> undercount.Result:
    """SAPHIRE starts as in the authors' demonstration. For SEIR+HD they give no set-up, so this is ours."""
    if model == "saphire":
        start, lead, days, dates = {"E": 144, "P": 100, "I": 15, "A": 85, "H": 21, "R": 365}, 0, 20, {}
    else:
        start, lead, days, dates = {"E_init": 5}, 21, 42, {"t_home": 30, "t_shelter": 40}
    run = undercount.simulate(model, days=lead + days - 1, values=TRUTH[model] | start | dates).to_frame()[
        lead:
    ]
    table = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=days)})
    rng = np.random.default_rng(1)
    for name in sorted({"cases", "deaths"}.intersection(run)):
        table[f"new_{name}"] = np.maximum(run[name].to_numpy() * rng.normal(1, noise, days), 0).round()
    whole = pd.DataFrame({"start": table["date"][:1], "end": table["date"].iloc[-1]})
    return undercount.estimate(
        table,
        population=1e6,
        method=["base", "mdl"],
        model=model,
        periods=whole,
        values=dates,
        jobs=0,
        **options,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paired", action="store_true")
    paired = parser.parse_args().paired
    require_data()
    rates = ["First rate: base, mdl", "Published"]
    print_table(
        [
            "Model",
            "Test bed",
            *rates,
            "rho_Rinf, fit",
            "rho_Rinf, forecast",
            "rho_Tinf",
            "Published",
            "Symptom correlation",
        ],
        regions(paired),
    )
    print_table(
        ["Model", "Noise", "True rate", *rates],
        (
            [
                model,
                noise,
                {"saphire": 0.2, "seir-hd": 0.1}[model],
                pair(
                    first_rates(
                        synthetic_fit(model, noise, **({"calibrator": PAIRED[model]} if paired else {}))
                    )
                ),
                pair(published),
            ]
            for model, levels in PUBLISHED_SYNTHETIC.items()
            for noise, published in levels.items()
        ),
    )
    repeated = (
        (model, synthetic_fit(model, 0.05, calibrator=PAIRED[model], repeats=10))
        for model in (PAIRED if paired else ["saphire"])
    )
    print_table(
        ["Model", "Ten fits: mean rate by base, mdl", "Their sd"],
        (
            [model, pair(first_rates(result, "mean")), pair(first_rates(result, "sd"))]
            for model, result in repeated
        ),
    )


if __name__ == "__main__":
    main()
