"""The options of `backtest`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.commands.shared.options import (
    Data,
    DataArgument,
    ForecasterOptions,
)
from undercount.days import DateLike
from undercount.options import Option
from undercount.surveillance.nowcast.options import NowcastOptions


@dataclass(frozen=True)
class Options(NowcastOptions, ForecasterOptions):
    """How good have such forecasts been?

    Makes the forecasts of past dates again, each from the counts up to the Saturday before, and scores them.

    Example: undercount backtest admissions.csv --disease influenza --vintages vintages.csv --out scores
    """

    data: DataArgument
    _: KW_ONLY
    first: Annotated[
        DateLike | None,
        Option(
            "The first reference date.", "DATE", default_text="that of the vintages, or else 12 weeks back"
        ),
    ] = None
    last: Annotated[
        DateLike | None,
        Option(
            "The last one.", "DATE", default_text="that of the vintages, or else the last that can be scored"
        ),
    ] = None
    every: Annotated[int, Option("Weeks between forecasts.", "N", bounds=(1, 520))] = 1
    compare: Annotated[Data | None, Option("Another team's hub file, to score beside ours.", "FILE")] = None
    nowcasts: Annotated[bool, Option("Score nowcasts, in place of forecasts.")] = False
