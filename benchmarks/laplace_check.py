"""The joint method's intervals against Hamiltonian Monte Carlo on the same posterior."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import print_table
from undercount.data.options import ReadOptions
from undercount.data.reader import read
from undercount.inference.estimates import quantiles, reproduction_number
from undercount.model.disease import load_disease
from undercount.surveillance.joint.laplace import laplace_draws
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings

DISEASE = load_disease("covid-19")


def hamiltonian(
    model: JointModel, start: np.ndarray, covariance: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """The covariance only sets the pace, and has no bearing on what the draws converge to."""
    factor, point, here, kept = np.linalg.cholesky(covariance), start, model.log_posterior(start), []
    for _ in range(draws + draws // 10):
        momentum, trial, there, step = rng.standard_normal(point.size), point, here, rng.uniform(0.1, 0.35)
        energy = momentum @ momentum / 2 - here.value
        for _ in range(7):
            momentum = momentum + step / 2 * there.gradient @ factor
            there = model.log_posterior(trial := trial + step * factor @ momentum)
            momentum = momentum + step / 2 * there.gradient @ factor
        if np.log(rng.random()) < energy - (momentum @ momentum / 2 - there.value):
            point, here = trial, there
        kept.append(point)
    return np.array(kept[-draws:])


def ratios(table: pd.DataFrame, draws: int) -> dict[str, np.ndarray]:
    """Ours over the sampler's: the median, lower and upper value of each quantity."""
    (counts,), rng = read(table, ReadOptions()).regions, np.random.default_rng(1)
    model = JointModel(counts, JointSettings(DISEASE))
    mode = model.fit()
    ours = laplace_draws(model, mode, rng).state.parameters
    covariance = mode.information.solve(np.eye(model.layout.size), 0.0)
    found = []
    for points in (ours, hamiltonian(model, mode.point, covariance, draws, rng)):
        state = model.state(points)
        infections = state.infections
        totals = state.counted_infections().sum(axis=1)
        rt = reproduction_number(infections, DISEASE.generation_weights())[:, -1]
        possible = totals >= counts.total("cases")
        found.append(quantiles(np.column_stack([totals, infections[:, -21], rt])[possible]))
    return dict(zip(("total", "daily", "rt"), (found[0] / found[1]).T, strict=True))


def steady(cases_a_week: float, seed: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    mean = cases_a_week / 7 * np.exp(0.7 * np.sin(np.arange(140) / 20))
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-08-01", periods=140),
            "new_cases": rng.poisson(mean),
            "new_deaths": rng.poisson(mean * 0.03),
        }
    )


def main() -> None:
    threadpool_limits(1)
    found = ((weekly, ratios(steady(weekly), 4000)) for weekly in (1, 3, 20, 1000))
    print_table(
        ["Cases a week", "Total infections", "Infections three weeks ago", "Latest Rt"],
        (
            [weekly, *("{:.2f} ({:.2f}, {:.2f})".format(*band) for band in each.values())]
            for weekly, each in found
        ),
    )


if __name__ == "__main__":
    main()
