"""The two long fits of the papers, on one core."""

import undercount
from benchmarks.common import DATA, print_table, require_data, seconds
from benchmarks.mdlinfer_paper import DATES
from benchmarks.serosurveys import spring_periods


def metropolis(iterations: int) -> None:
    options = {
        "population": DATA / "us_msas/population.csv",
        "region": "New York City",
        "until": "2020-06-21",
    }
    undercount.fit(
        "distancing", DATA / "us_msas/counts.csv", method="mcmc", iterations=iterations // 8, **options
    )


def filtering(calibrator: str) -> None:
    start, home, shelter = DATES["Minneapolis"]
    undercount.estimate(
        DATA / "us_metros/counts.csv",
        population=DATA / "us_metros/population.csv",
        region="Minneapolis",
        periods=spring_periods().query("period == '1'"),
        method="mdl",
        model="seir-hd",
        calibrator=calibrator,
        start=start,
        values={"t_home": home, "t_shelter": shelter},
    )


def main() -> None:
    require_data()
    # The first call of each also loads, or compiles, the code.
    jobs = {
        "`distancing`, a fit with 800 iterations": lambda: metropolis(800),
        "The same with 600,000 in all, over 8 chains": lambda: metropolis(600_000),
        "MDLInfer, `seir-hd`, one period, at the mode": lambda: filtering("least-squares"),
        "The same by iterated filtering": lambda: filtering("iterated-filtering"),
    }
    print_table(
        ["Job", "Seconds"],
        ([label, f"{seconds(job, 2 - index % 2):.0f}"] for index, (label, job) in enumerate(jobs.items())),
    )


if __name__ == "__main__":
    main()
