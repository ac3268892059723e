"""The options of `nowcast`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.commands.shared.options import DataArgument, DataOptions, WastewaterOptions
from undercount.data.options import Source
from undercount.options import Option
from undercount.surveillance.joint.options import TrendOptions
from undercount.surveillance.nowcast.options import NowcastOptions


@dataclass(frozen=True)
class Options(NowcastOptions, TrendOptions, WastewaterOptions, DataOptions):
    """What will the recent counts be once the late reports are in?

    Learns the reporting delays from a triangle, from versions, or from a line list with dates of report.

    Example: undercount nowcast triangle.csv --sum-days 7 --out now
    """

    data: DataArgument
    _: KW_ONLY
    vintages: Annotated[
        Source | None, Option("Earlier versions of the counts: as_of, region, date, new_X.", "FILE")
    ] = None
