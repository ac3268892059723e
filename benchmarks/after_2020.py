"""Scores the joint estimator after 2020 and outside rich countries, on surveys that no fit has seen."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import undercount
from benchmarks.common import DATA, print_table, require_data
from benchmarks.serosurveys import describe, fold_error, populations
from undercount.model.files import built_in
from undercount.toml_files import read_toml

# The mean days for which an infection tests positive, as the ONS's own incidence and positivity imply.
DAYS_POSITIVE = 11


def run(name: str, data: object = None, **options: object) -> pd.DataFrame:
    folder = DATA / name
    options = {"population": folder / "population.csv"} | options
    return undercount.estimate(folder / "counts.csv" if data is None else data, **options).to_frame()


def scored(table: pd.DataFrame, truth: str) -> pd.DataFrame:
    return table.assign(
        log_ratio=np.log(table["median"] / table[truth]),
        covered=table[truth].between(table["lower"], table["upper"]),
    )


def against_swabs(
    estimates: pd.DataFrame, first: str = "2020-09-01", last: str = "2022-11-15"
) -> pd.DataFrame:
    """The share positive that the infections imply, beside the ONS's on each Wednesday."""
    detection = pd.read_csv(DATA / "england/pcr_detection.csv")["mean"].to_numpy()
    detection = detection * DAYS_POSITIVE / detection.sum()
    people = populations("england")
    implied = pd.concat(
        rows.assign(
            **{
                end: np.convolve(rows[end], detection)[: len(rows)] / people[region]
                for end in ("median", "lower", "upper")
            }
        )
        for region, rows in estimates.query("quantity == 'infections'").groupby("region")
    )
    table = pd.read_csv(DATA / "england/positivity.csv", parse_dates=["date"])
    table = table[table["date"].between(first, last) & (table["date"].dt.day_of_week == 2)]
    return scored(table.merge(implied, on=["region", "date"]), "positivity")


def by_half_year(compared: pd.DataFrame) -> dict[str, pd.DataFrame]:
    dates = compared["date"].dt
    return dict(iter(compared.groupby(dates.year.astype(str) + np.where(dates.month < 7, " H1", " H2"))))


def against_serosurveys(name: str, estimates: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """Each survey beside the quantity of 14 days before the middle of its collection."""
    table = pd.read_csv(DATA / name / "surveys.csv", parse_dates=["start", "end"])
    table["date"] = (table["start"] + (table["end"] - table["start"]) / 2).dt.floor("D") - pd.Timedelta(
        days=14
    )
    rows = estimates[estimates["quantity"] == quantity]
    table = table.drop(columns=["lower", "upper"]).query("prevalence >= 0.005")
    return scored(table.merge(rows, on=["region", "date"]), "prevalence")


def us_ever_infected(estimates: pd.DataFrame) -> pd.DataFrame:
    compared = against_serosurveys("us_states", estimates, "ever_infected")
    return compared[compared["start"].between("2021-09-01", "2022-02-28")]


def world(**options: object) -> pd.DataFrame:
    return against_serosurveys("world", run("world", until="2021-08-31", **options), "attack_rate")


def world_left_out(**options: object) -> pd.DataFrame:
    """Each country under the curve of registration by development that does best on all the others."""
    tables = []
    with tempfile.TemporaryDirectory() as folder:
        for power in (0.6, 0.8, 1.0, 1.2, 1.4):
            for shift in (-0.04, 0.0, 0.04):
                preset = read_toml(built_in("diseases")["covid-19"])
                for series in ("cases", "deaths"):
                    for entry in preset[series]["by_hdi"]:
                        entry.update(hdi=entry["hdi"] + shift, ratio=entry.get("ratio", 1) ** power)
                (path := Path(folder) / f"{power}{shift}.toml").write_text(tomli_w.dumps(preset))
                tables.append(world(disease=path, **options))
    return pd.concat(
        min(tables, key=lambda table: fold_error(table[table["region"] != region])).query("region == @region")
        for region in tables[0]["region"].unique()
    )


def moved_by_2022(name: str, **options: object) -> pd.Series:
    """By region, the total for 2020 with the data of 2022 over that without."""
    totals = [
        run(name, until=until, **options)
        .query("quantity == 'cumulative_infections'")
        .set_index(["date", "region"])
        .loc[pd.Timestamp("2020-12-31"), "median"]
        for until in ("2021-12-31", "2022-12-31")
    ]
    return totals[1] / totals[0]


def after_swabs(cut: str, **options: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The three months after a date, with the swabs until then and without any."""
    swabs = pd.read_csv(DATA / "england/swabs.csv").query("end <= @cut")
    last = pd.Timestamp(cut) + pd.Timedelta(days=91)
    until = str((last + pd.Timedelta(days=30)).date())
    given, without = (
        against_swabs(run("england", until=until, prevalence=each, **options), cut, str(last.date()))
        for each in (swabs, None)
    )
    return given, without


def from_admissions(disease: str, season: str) -> list[object]:
    """The infections of a season from the states' admissions alone, beside the CDC's illnesses."""
    name = {"covid-19": "covid"}.get(disease, disease)
    cdc = pd.read_csv(DATA / "burden/ratios.csv").query("disease == @name and season == @season").iloc[0]
    source = "us_states/admissions.csv" if name == "covid" else "hubs/flu/final.csv"
    weekly = pd.read_csv(DATA / source, dtype={"region": str}).query("region != 'US'")
    result = undercount.estimate(weekly, disease=disease, since=cdc["start"], until=cdc["end"], total="US")
    total = result.regions[0].numbers["cumulative_infections"]
    millions = [f"{total[end] / 1e6:.0f}" for end in ("median", "lower", "upper")]
    ratio = f"{total['upper'] / total['lower']:.1f}"
    return [f"{disease}, {season}", "{} ({} to {})".format(*millions), ratio, f"{cdc['illnesses'] / 1e6:.0f}"]


def main() -> None:
    require_data()
    jobs = {"jobs": 2}
    england = {
        "Default": against_swabs(run("england", **jobs)),
        "`--dated-by event`": against_swabs(run("england", dated_by="event", **jobs)),
        "`--no-pooling`": against_swabs(run("england", pooling=False, **jobs)),
    }
    print_table(
        ["England", "All", *by_half_year(england["Default"])],
        (
            [label, describe(table), *(f"{fold_error(half):.2f}" for half in by_half_year(table).values())]
            for label, table in england.items()
        ),
    )
    both = [DATA / "us_states/counts.csv", DATA / "us_states/admissions.csv"]
    people = pd.read_csv(DATA / "world/population.csv")
    without_ages = people.groupby("region", as_index=False).agg({"population": "sum", "hdi": "first"})
    rows = {
        "US states, `ever_infected`": us_ever_infected(run("us_states", **jobs)),
        "The same, with admissions": us_ever_infected(run("us_states", both, until="2023-03-23", **jobs)),
        "World": world(**jobs),
        "World, each country left out": world_left_out(**jobs),
        "World, without age bands": world(population=without_ages, **jobs),
        "World, without the index": world(population=people.drop(columns="hdi"), **jobs),
    }
    print_table(
        ["Surveys", "Fold error (coverage)"], ([label, describe(each)] for label, each in rows.items())
    )
    print_table(
        ["Total for 2020, moved by the data of 2022", "Median region", "Furthest"],
        (
            [name, f"{moves.median():.1%}", f"{moves.max():.1%}"]
            for name in ("england", "us_states")
            for moves in [(moved_by_2022(name, **jobs) - 1).abs()]
        ),
    )
    print_table(
        ["Swabs until", "Next three months, with them", "Without"],
        (
            [cut, *map(describe, after_swabs(cut, dated_by="event", **jobs))]
            for cut in ("2020-12-31", "2021-06-30", "2021-11-30", "2022-03-31", "2022-07-31")
        ),
    )
    print_table(
        ["Season", "Million infections", "Upper over lower", "The CDC's million illnesses"],
        [from_admissions("influenza", "2024-25"), from_admissions("covid-19", "2023-24")],
    )


if __name__ == "__main__":
    main()
