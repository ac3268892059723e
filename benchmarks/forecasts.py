"""Forecast skill against the flat baseline, on FluSight's 2023-24 season and on COVID-19 in the US states."""

import time

import undercount
from benchmarks.common import DATA, print_table, require_data


def flusight(**options: object) -> undercount.Result:
    folder = DATA / "flusight"
    files = {
        "population": folder / "population.csv",
        "vintages": folder / "vintages.csv",
        "compare": folder / "hub_forecasts.csv",
    }
    return undercount.backtest(
        folder / "admissions.csv",
        disease="influenza",
        **{"first": "2023-10-14", "last": "2024-05-04"} | files | options,
    )


def main() -> None:
    require_data()
    states = DATA / "us_states"
    covid = undercount.backtest(
        states / "counts.csv",
        population=states / "population.csv",
        first="2020-08-01",
        last="2021-12-11",
        every=2,
        jobs=2,
    )
    rows = [
        [
            name,
            row["target"],
            row["model"],
            f"{row['wis']:.1f}",
            *(f"{row[key]:.3f}" for key in ("relative_wis", "coverage_50", "coverage_95")),
        ]
        for name, result in (("flusight", flusight(jobs=2)), ("us_states", covid))
        for row in result.summary["scores"]
    ]
    print_table(["Data", "Target", "Model", "WIS", "Relative", "50% covers", "95% covers"], rows)
    began = time.perf_counter()
    undercount.forecast(DATA / "flusight" / "admissions.csv", disease="influenza", until="2024-02-17", jobs=2)
    print(f"\nOne forecast of 53 locations takes {time.perf_counter() - began:.0f} s on two cores.")


if __name__ == "__main__":
    main()
