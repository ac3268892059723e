"""The commands that take a model. Each signature lists the options of the public function."""

from typing import Annotated

import typer

from undercount.cli.options import ANNEALING, FITTING, MODELLING, READING, Files, ModelName, option
from undercount.cli.running import command

Method = Annotated[str | None, option("least-squares, mcmc or iterated-filtering.", "NAME")]
Population = Annotated[str | None, option("Default: the model's own, else 1,000,000.", "N")]


@command(FITTING + READING)
def fit(model: ModelName, data: Files, method: Method = None) -> None:
    """Which parameters explain the data?

    Example: undercount fit seir counts.csv --population 500000 --changes auto --method mcmc
    """


@command(MODELLING)
def simulate(
    model: ModelName,
    days: Annotated[int | None, option("The last day. Default: 200.", "N")] = None,
    population: Population = None,
    runs: Annotated[int | None, option("Runs of a stochastic engine. Default: 1.", "N")] = None,
    engine: Annotated[str | None, option("ode, steps, gillespie, binomial or langevin.", "NAME")] = None,
) -> None:
    """What does this model do?

    Example: undercount simulate sir --set beta=0.4 --engine gillespie --runs 100 --out runs
    """


@command(FITTING + READING)
def scenario(
    scenarios: Annotated[
        str, typer.Argument(metavar="SCENARIOS", help="A TOML file of named interventions.")
    ],
    data: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Counts to fit the model to first.")
    ] = None,
    model: Annotated[str | None, option("In place of the file's model.", "NAME|FILE")] = None,
    method: Method = None,
    days: Annotated[int | None, option("Days to run on after the last count. Default: 60.", "N")] = None,
) -> None:
    """What if we intervene?

    Example: undercount scenario plans.toml counts.csv --population 500000 --out plans
    """


@command(ANNEALING + READING)
def assimilate(model: ModelName, data: Files) -> None:
    """What are the hidden compartments doing?

    Example: undercount assimilate hospital counts.csv --population 9000000 --set f_immune=1
    """


@command(ANNEALING)
def design(
    model: ModelName,
    measure: Annotated[
        list[str] | None, option("One set of compartments or outputs. Repeatable.", "A,B,C")
    ] = None,
    days: Annotated[list[int] | None, option("Repeatable. Default: 120.", "N")] = None,
    noise: Annotated[list[float] | None, option("Repeatable. Default: 0.1, which is 10%.", "SHARE")] = None,
    target: Annotated[
        list[str] | None, option("Unknowns to search for sets for. Default: the constants.", "A,B")
    ] = None,
    candidates: Annotated[list[str] | None, option("Series that could be measured.", "A,B,C")] = None,
    population: Population = None,
) -> None:
    """What must we measure to know that?

    Example: undercount design sir --measure cases --measure cases,R --days 20
    """
