"""Time and memory of `estimate` on one core, each beside a yardstick from the same run."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import undercount
from benchmarks.common import DATA, peak_megabytes, print_table, process, require_data, seconds
from benchmarks.serosurveys import spring_periods
from examples.outbreak import simulate
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.model.disease import load_disease
from undercount.surveillance.analysis import Region
from undercount.surveillance.joint.settings import JointSettings


def main() -> None:
    require_data()
    threadpool_limits(1)
    settings = JointSettings(load_disease("covid-19"))
    states, metros = DATA / "us_states", DATA / "us_metros"
    washington = read(
        states / "counts.csv", read_options({"region": "Washington", "until": "2021-04-04"})
    ).regions[0]
    options = {
        "population": metros / "population.csv",
        "region": "Minneapolis",
        "method": "mdl",
        "periods": spring_periods().query("period != 'forecast'"),
    }

    def waves(days: int) -> np.ndarray:
        reproduction = 1.02 + 0.25 * np.sin(np.arange(days) / 25)
        outbreak = simulate(reproduction, 0.25, np.random.default_rng(1), population=10**9, seeded=300)
        counts = read(outbreak.counts, read_options({})).regions[0]
        fit = partial(
            Region(counts, JointSettings(settings.disease, ifr=0.007), 1).findings, with_estimate=True
        )
        return np.array([seconds(fit), peak_megabytes(fit)])

    imports = process("-c", "import pandas, scipy.linalg")
    one = [
        "-m",
        "undercount",
        "estimate",
        metros / "counts.csv",
        "--population",
        metros / "population.csv",
        "--region",
        "Minneapolis",
    ]
    commands = {"`joint`": process(*one), "`mdl`": process(*one, "--method", "mdl", "--until", "2020-07-14")}
    longer, larger = waves(4400) / waves(440)
    in_process = {
        f"`joint`, Washington, {washington.days} days": seconds(
            lambda: Region(washington, settings, 1).findings(with_estimate=True)
        ),
        "`mdl`, Minneapolis, four periods": seconds(
            lambda: undercount.estimate(metros / "counts.csv", **options), 3
        ),
    }
    rows = [[label, f"{taken:.3f}", f"{taken / imports[0]:.2f}", ""] for label, taken in in_process.items()]
    rows += [
        [f"The command, {label}, one region", f"{s:.2f}", f"{s / imports[0]:.2f}", f"{mb:.0f}"]
        for label, (s, mb) in commands.items()
    ]
    rows.append(["Importing pandas and scipy.linalg", f"{imports[0]:.2f}", "1", f"{imports[1]:.0f}"])
    print_table(["Job", "Seconds", "Against the imports", "Peak MB"], rows)
    print(
        f"\n`joint` on 4,400 days takes {longer:.1f} times the time and {larger:.1f} times the memory of 440."
    )


if __name__ == "__main__":
    main()
