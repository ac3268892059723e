"""Reruns Lin et al. (2020): the table of 15 metropolitan areas, or with --replay their daily alerts."""

import argparse
import tempfile
import time
from collections.abc import Iterator

import undercount
from benchmarks.common import DATA, print_table, require_data

FOLDER = DATA / "us_msas"
# dAIC, dBIC, p0 with one period, and p0 and p1 with two.
PUBLISHED = {
    "New York City": (17, 8.6, 0.88, 0.87, 0.36),
    "Los Angeles": (-6.5, -15, 0.45, 0.47, 0.38),
    "Chicago": (18, 9.5, 0.57, 0.52, 0.25),
    "Dallas": (18, 9.4, 0.52, 0.59, 0.41),
    "Houston": (50, 42, 0.39, 0.49, 0.30),
    "Washington": (1.0, -7.5, 0.39, 0.77, 0.68),
    "Miami": (75, 67, 0.51, 0.92, 0.69),
    "Philadelphia": (12, 3.7, 0.65, 0.55, 0.22),
    "Atlanta": (9.9, 1.5, 0.54, 0.58, 0.29),
    "Phoenix": (66, 58, 0.43, 0.55, 0.34),
    "Boston": (-31, -39, 0.36, 0.80, 0.18),
    "San Francisco": (20, 12, 0.32, 0.36, 0.17),
    "Riverside": (3.8, -4.7, 0.41, 0.43, 0.34),
    "Detroit": (5.9, -2.6, 0.75, 0.80, 0.93),
    "Seattle": (55, 46, 0.87, 0.82, 0.59),
}
DATA_OPTIONS = {"data": FOLDER / "counts.csv", "population": FOLDER / "population.csv"}


def areas() -> Iterator[list[str]]:
    options = DATA_OPTIONS | {"until": "2020-06-26", "start": "2020-01-21", "jobs": 2}
    results = [
        undercount.fit("gamma-curve", **options),
        *(undercount.fit("distancing", method="mcmc", changes=changes, **options) for changes in (0, 1)),
    ]
    answers = [{answer.region: answer for answer in result.regions} for result in results]
    medians = [result.to_frame().set_index(["region", "parameter"])["median"] for result in results]
    for name, published in PUBLISHED.items():
        region = next(region for region in answers[0] if region.startswith(name))
        curve, one, two = (each[region].numbers for each in answers)
        yield [
            name,
            *(f"{numbers['log_likelihood']:.0f}" for numbers in (curve, one, two)),
            f"{one['aic'] - two['aic']:.0f}, {one['bic'] - two['bic']:.0f}",
            "{:.0f}, {:.0f}".format(*published),
            f"{medians[1][region, 'p0']:.2f}; {medians[2][region, 'p0']:.2f}, {medians[2][region, 'p1']:.2f}",
            "{2:.2f}; {3:.2f}, {4:.2f}".format(*published),
            two["change_dates"][0]["median"][5:]
            + "*" * (not all(each[region].converged for each in answers)),
        ]


def replays() -> Iterator[list[str]]:
    for region, until in (("New York City", "2020-06-06"), ("Phoenix", "2020-06-17")):
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as state:
            result = undercount.monitor(
                state=state,
                model="distancing",
                replay_from="2020-05-01",
                region=region,
                until=until,
                **DATA_OPTIONS,
            )
        alerts, days = result.to_frame(), result.regions[0].numbers["scored"]
        dates = [
            ", ".join(f"{date:%m-%d}" for date in alerts.loc[alerts["kind"] == kind, "date"]) or "none"
            for kind in ("rare", "anomaly")
        ]
        yield [f"{region}, to {until}", *dates, f"{(time.perf_counter() - began) / days:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replay", action="store_true")
    require_data()
    if parser.parse_args().replay:
        print_table(["From 1 May", "Rare events", "Anomalies", "Seconds a day"], replays())
        return
    likelihoods = ["ln L, curve", "One period", "Two periods"]
    print_table(["Area", *likelihoods, "dAIC, dBIC", "Published", "p0; p0, p1", "Published", "tau1"], areas())
    print("\n* Some chains had not converged.")


if __name__ == "__main__":
    main()
