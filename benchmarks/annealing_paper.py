"""Reruns Armstrong et al. (2020): twin experiments i to v and Italy, and then the cost of a path."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import undercount
from benchmarks.common import DATA, peak_megabytes, print_table, require_data, seconds
from undercount.compartmental.assimilation.design import Twin
from undercount.compartmental.assimilation.setup import AnnealingSettings, action_for
from undercount.inference.annealing import Annealer

FIVE = ("As_det", "Sym_det", "Sys_det", "R", "dead")
# Measured, days, noisy, and the published f_sympt and f_severe.
EXPERIMENTS = {
    "i": (FIVE, 201, (), "0.50, 0.30"),
    "i, detected deaths only": ((*FIVE[:4], "D_det"), 201, (), "0.50, 0.30"),
    "ii": ((*FIVE[:3], "dead"), 201, (), "0.41, 0.13"),
    "iii": (FIVE, 112, (), "0.50, 0.30"),
    "iv": (FIVE, 201, ("R",), "0.39, 0.37"),
    "v": (FIVE, 201, ("R", "Sym_det", "Sys_det"), "0.41, 0.36"),
}


def experiment(
    measured: Sequence[str], days: int, noisy: Sequence[str], *, shifted: bool = False, **options: object
) -> tuple[undercount.Result, float]:
    """The reconstruction, and the median over hidden compartments of their error as a share of their size."""
    truth, rng = undercount.simulate("hospital", days=days - 1).to_frame(), np.random.default_rng(1)
    table = truth[list(measured)].assign(date=pd.date_range("2020-02-26", periods=days))
    for name in noisy:
        table[name] += rng.normal(0, table[name].mean() / 10, days)
        table[name] += abs(table[name].min()) * shifted
    result = undercount.assimilate("hospital", table, population=9e6, **options)
    states = (
        result.to_frame()
        .query("kind == 'compartment' and quantity not in @measured")
        .groupby("quantity")["median"]
    )
    errors = [
        np.abs(found.to_numpy() - truth[name]).sum() / truth[name].sum()
        for name, found in states
        if truth[name].any()
    ]
    return result, float(np.median(errors))


def italy(**options: object) -> undercount.Result:
    """With the paper's division of active cases into mild and severe."""
    counts = (
        pd.read_csv(DATA / "italy" / "counts.csv")
        .query("date <= '2020-05-12'")
        .rename(columns=lambda name: name.removeprefix("cumulative_"))
    )
    active = counts["cases"] - counts["recovered"] - counts["deaths"]
    columns = {
        "As_det": 0,
        "Sym_det": 0.6 * active,
        "Sys_det": 0.4 * active,
        "R": 0.9 * counts["recovered"],
        "dead": counts["deaths"],
    }
    population = (
        pd.read_csv(DATA / "countries" / "population.csv").query("region == 'Italy'")["population"].sum()
    )
    return undercount.assimilate(
        "hospital",
        counts[["date"]].assign(**columns),
        population=int(population),
        values={"f_immune": 1},
        **options,
    )


def row(label: str, result: undercount.Result, published: str, error: float | None = None) -> list[str]:
    numbers = result.regions[0].numbers
    constants = ", ".join(f"{value:.3f}" for value in result.to_frame("parameters")["median"])
    variances = ", ".join(f"{value:.0e}" for value in result.to_frame("parameters")["variance"])
    verdicts = [
        variances,
        result.regions[0].shown_status,
        "yes" if numbers["plateau"] else "no",
        f"{numbers['starts_agreeing']}",
        f"{numbers['misfit']:.1f}",
        str(len(numbers["not_determined"])),
    ]
    return [label, constants, published, "" if error is None else f"{error:.2%}", *verdicts]


def varying_scores(result: undercount.Result) -> str:
    """For Ki, d_Sym and d_Sys: the mean absolute error as a share of the truth, and the mean variance."""
    states = result.to_frame().query("kind == 'parameter'")
    truth = Twin.of(undercount.Model.load("hospital"), 9e6, 201, AnnealingSettings()).truth
    scores = []
    for name, found in states.groupby("quantity"):
        true_values = truth[name][: len(found)]
        error = np.abs(found["median"] - true_values).sum() / true_values.sum()
        scores.append(f"{error:.1%} ({found['variance'].mean():.0e})")
    return ", ".join(scores)


def rows() -> Iterator[list[str]]:
    for label, (measured, days, noisy, published) in EXPERIMENTS.items():
        for shifted in (False, True)[: 1 + bool(noisy)]:
            result, error = experiment(measured, days, noisy, shifted=shifted, jobs=2)
            title = f"{label}, noise shifted up" if shifted else label
            yield [*row(title, result, published, error), varying_scores(result)]
    yield [*row("Italy", italy(jobs=2), "0.99, 0.85"), ""]


def cost_of_a_path(days: int) -> tuple[float, float]:
    model, settings = undercount.Model.load("hospital").with_values({"t_max": days - 1}), AnnealingSettings()
    annealer = Annealer(
        action_for(model, 9e6, Twin.of(model, 9e6, days, settings).measure(FIVE, 0, 1), settings)
    )
    path = partial(annealer.anneal, 1, 0)
    return seconds(path, 2), peak_megabytes(path)


def main() -> None:
    require_data()
    verdicts = [
        "Variances",
        "Status",
        "Plateau",
        "Starts agreeing, of 10",
        "Misfit",
        "Unknowns not determined",
        "Ki, d_Sym, d_Sys: error (variance)",
    ]
    print_table(["Experiment", "f_sympt, f_severe", "Published", "Median hidden error", *verdicts], rows())
    threadpool_limits(1)
    (short, small), (long, large) = cost_of_a_path(201), cost_of_a_path(2001)
    print(f"\nA path of 201 days takes {short:.1f} s and {small:.0f} MB.")
    print(
        f"One of 2,001 days takes {long / short:.1f} times the time and {large / small:.1f} times the memory."
    )


if __name__ == "__main__":
    main()
