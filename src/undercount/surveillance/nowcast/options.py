"""The options that say what is to be nowcast."""

from dataclasses import dataclass
from typing import Annotated

from undercount.options import Option, OptionGroup


@dataclass(frozen=True, kw_only=True)
class NowcastOptions(OptionGroup):
    heading = "Nowcasts"

    max_delay: Annotated[
        int | None,
        Option(
            "Nowcast what will have been reported within this many days of each date.",
            "DAYS",
            bounds=(1, 3650),
            default_text="the eventual count",
        ),
    ] = None
    sum_days: Annotated[
        int | None,
        Option("Make each value the sum of the N days that end on its date.", "N", bounds=(1, 91)),
    ] = None
