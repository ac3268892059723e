"""The options that the joint estimator reads. They reach `observations/counts.py` in `JointSettings`."""

from dataclasses import dataclass
from typing import Annotated

from undercount.errors import InputError
from undercount.options import Option, OptionGroup


def _proportion(flag: str, value: float) -> float:
    if not 0 < value < 1:
        raise InputError(f"{flag}: {value:g} is not a proportion between 0 and 1. Write 0.007 for 0.7%.")
    return value


@dataclass(frozen=True, kw_only=True)
class JointOptions(OptionGroup):
    heading = "For joint"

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
