"""How often the joint method's 90% intervals hold the truth, in branching-process epidemics."""

import numpy as np

import undercount
from benchmarks.common import print_table
from examples.outbreak import at_random

EPIDEMICS = 300


def outcomes(seeds: range, weekly: bool = False, **settings: float) -> np.ndarray:
    """For each epidemic: whether the total is covered, its log error, and the share of days with
    Rt covered.
    """
    rows = []
    for seed in seeds:
        outbreak = at_random(seed, **settings)
        counts = outbreak.counts
        if weekly:
            counts = counts.set_index("date").rolling(7).sum().iloc[::-7].dropna()
        result = undercount.estimate(counts, population=outbreak.population)
        if result.regions[0].status == "no signal":
            continue
        table = result.to_frame().merge(outbreak.truth, on="date")
        total = table.query("quantity == 'cumulative_infections'").iloc[-1]
        rt = table.query("quantity == 'rt'").iloc[21:]
        truth = total["cumulative_infections"]
        rows.append(
            [
                total["lower"] <= truth <= total["upper"],
                np.log(total["median"] / truth),
                rt["rt"].between(rt["lower"], rt["upper"]).mean(),
            ]
        )
    return np.array(rows, dtype=float)


def main() -> None:
    kinds = {"Daily": {}, "Weekly": {"weekly": True}, "Small (seeded with 0.5 a day)": {"seeded": 0.5}}
    found = ((label, outcomes(range(EPIDEMICS), **settings)) for label, settings in kinds.items())
    print_table(
        ["Counts", "Epidemics", "Total covered", "Median estimate / truth", "Days with Rt covered"],
        (
            [
                label,
                len(rows),
                f"{rows[:, 0].mean():.0%}",
                f"{np.exp(np.median(rows[:, 1])):.2f}",
                f"{rows[:, 2].mean():.0%}",
            ]
            for label, rows in found
        ),
    )


if __name__ == "__main__":
    main()
