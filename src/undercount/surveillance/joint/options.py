"""The options that the joint estimator reads. They reach the model in `JointSettings`."""

from dataclasses import dataclass
from typing import Annotated

from undercount.errors import InputError
from undercount.options import Option, OptionGroup
from undercount.surveillance import tuning


def _proportion(flag: str, value: float) -> float:
    if not 0 < value < 1:
        raise InputError(f"{flag}: {value:g} is not a proportion between 0 and 1. Write 0.007 for 0.7%.")
    return value


@dataclass(frozen=True, kw_only=True)
class JointOptions(OptionGroup):
    heading = "The number of infections"

    ifr: Annotated[
        float | None,
        Option(
            "The infection fatality ratio, such as 0.007, in place of the preset's.",
            "SHARE",
            check=_proportion,
        ),
    ] = None
    ihr: Annotated[
        float | None,
        Option("The share of the infected who are admitted to hospital.", "SHARE", check=_proportion),
    ] = None
    completeness: Annotated[
        float | None,
        Option(
            "The share of the disease's deaths that is counted.", "SHARE", bounds=(0.001, 1), default_text="1"
        ),
    ] = None
    hdi: Annotated[
        float | None,
        Option(
            "The country's human development index, from which the share of deaths counted is predicted.",
            "X",
            bounds=(0.2, 1),
            default_text="a column hdi, if any",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TrendOptions(OptionGroup):
    """What every command that gives a verdict on growth takes."""

    heading = "The trend"

    pooling: Annotated[bool, Option("Let regions borrow strength from each other.")] = True
    growth_sd: Annotated[
        float | None,
        Option(
            "The prior median of how much weekly log growth changes in a week. Lower is smoother.",
            "SD",
            bounds=(0.01, 0.8),
            default_text=f"{tuning.GROWTH_SD:g}",
        ),
    ] = None
    dispersion: Annotated[
        float | None,
        Option(
            "The prior median of the negative binomial size of a day's count. Lower is noisier.",
            "SIZE",
            bounds=(0.1, 400),
            default_text=f"{tuning.DAILY_DISPERSION:g}, or {tuning.WEEKLY_DISPERSION:g} for weekly counts",
        ),
    ] = None
