"""The commands that need only a file of counts. Each signature lists the options of the public function."""

from typing import Annotated

from undercount.cli.options import FITTING, MODELLING, READING, Files, option
from undercount.cli.running import command

_MDL = "For mdl and base"
ReportingDelay = Annotated[float | None, option("Mean days until a count is added to its date.", "DAYS")]
Weeks = Annotated[int | None, option("Weeks ahead. Default: 4.", "N")]
Vintages = Annotated[str | None, option("Earlier versions of the counts: as_of,region,date,new_X.", "FILE")]
OptionalModel = Annotated[str | None, option("A compartmental model, in place of the default.", "NAME|FILE")]


@command(MODELLING[:2] + READING)
def estimate(
    data: Files,
    method: Annotated[list[str] | None, option("Repeatable. Default: joint.", "joint|mdl|base")] = None,
    ifr: Annotated[float | None, option("The infection fatality ratio, such as 0.007.", "SHARE")] = None,
    ihr: Annotated[float | None, option("The share of the infected who are admitted.", "SHARE")] = None,
    completeness: Annotated[
        float | None, option("The share of deaths that is counted. Default: 1.", "SHARE")
    ] = None,
    reporting_delay: ReportingDelay = None,
    vintages: Vintages = None,
    pooling: Annotated[bool | None, option("Let regions borrow strength, which is the default.")] = None,
    serology: Annotated[
        str | None, option("Serosurveys: region,start,end,n,prevalence,lower,upper,assay.", "FILE")
    ] = None,
    model: Annotated[str | None, option("Default: saphire.", "NAME|FILE", panel=_MDL)] = None,
    periods: Annotated[
        str | None, option("Sub-periods: region,start,end. Default: automatic.", "FILE", panel=_MDL)
    ] = None,
    calibrator: Annotated[
        str | None, option("least-squares (the default), mcmc or iterated-filtering.", "NAME", panel=_MDL)
    ] = None,
    repeats: Annotated[
        int | None, option("Repeat a random calibrator's fit, to see it scatter.", "N", panel=_MDL)
    ] = None,
    symptom_survey: Annotated[
        str | None, option("To set beside the symptomatic rate: region,date,cli_pct.", "FILE", panel=_MDL)
    ] = None,
    mdl_anchor: Annotated[
        bool | None, option("Add deaths and serosurveys to the cost.", None, panel=_MDL)
    ] = None,
    mdl_cost: Annotated[
        str | None, option("The cost of step 1. Default: authors.", "authors|paper", panel=_MDL)
    ] = None,
    mdl_weight: Annotated[
        float | None, option("The weight of unreported infections. Default: 0.01.", "W", panel=_MDL)
    ] = None,
    mdl_steps: Annotated[
        int | None, option("Nelder-Mead iterations in step 2. Default: 10.", "N", panel=_MDL)
    ] = None,
) -> None:
    """How many were really infected?

    Example: undercount estimate counts.csv --population 500000 --out results
    """


@command(READING)
def check(data: Files) -> None:
    """How were my files read, and what was repaired?

    Example: undercount check download.xlsx --region Bayern --out checked
    """


@command(FITTING + READING)
def monitor(
    data: Files,
    state: Annotated[str, option("The folder that is kept between runs.", "DIR")],
    model: OptionalModel = None,
    replay_from: Annotated[str | None, option("Score past days in order, from this one.", "DATE")] = None,
    exit_on_anomaly: Annotated[
        bool | None, option("Exit with 4 on a new anomaly.", None, "--exit-on-anomaly")
    ] = None,
) -> None:
    """Is today's count a surprise?

    Example: undercount monitor today.csv --state state --exit-on-anomaly --out today
    """


@command(READING)
def quarantine(
    data: Files,
    reopening: Annotated[str | None, option("A date, or a file of region,date.", "DATE|FILE")] = None,
    hold_days: Annotated[
        int | None, option("Hold Q at its mean over the last N closed days. Default: 14.", "N")
    ] = None,
    recovery_days: Annotated[
        float | None, option("Where the recovered are not counted. Default: 14.", "DAYS")
    ] = None,
    starts: Annotated[int | None, option("Random networks to train from. Default: 6.", "N")] = None,
    refits: Annotated[int | None, option("Bootstrap refits. Default: 500.", "N")] = None,
) -> None:
    """How strong was quarantine, and what did reopening cost?

    Example: undercount quarantine counts.csv --population 7280000 --reopening 2020-05-15
    """


@command(FITTING + READING)
def forecast(
    data: Files,
    weeks: Weeks = None,
    model: OptionalModel = None,
    tasks: Annotated[str | None, option("A hub's tasks.json, to write a file for.", "FILE")] = None,
    hub_name: Annotated[str | None, option("For that file's name.", "TEAM-MODEL")] = None,
    reporting_delay: ReportingDelay = None,
    vintages: Vintages = None,
) -> None:
    """What will the next weeks bring?

    Example: undercount forecast admissions.csv --disease influenza --tasks tasks.json --out next
    """


@command(FITTING + READING)
def backtest(
    data: Files,
    first: Annotated[str | None, option("The first reference date. Default: 12 weeks back.", "DATE")] = None,
    last: Annotated[str | None, option("The last reference date.", "DATE")] = None,
    every: Annotated[int | None, option("Weeks between forecasts. Default: 1.", "N")] = None,
    weeks: Weeks = None,
    model: OptionalModel = None,
    compare: Annotated[list[str] | None, option("Another team's hub file. Repeatable.", "FILE")] = None,
    reporting_delay: ReportingDelay = None,
    vintages: Vintages = None,
) -> None:
    """How good have such forecasts been?

    Example: undercount backtest admissions.csv --disease influenza --vintages vintages.csv --out scores
    """
