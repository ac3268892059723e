"""The options of `quarantine`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.commands.shared.options import (
    DataArgument,
    DataOptions,
)
from undercount.compartmental.quarantine.options import QsirOptions
from undercount.data.options import Source
from undercount.days import DateLike
from undercount.options import Option


@dataclass(frozen=True)
class Options(QsirOptions, DataOptions):
    """How strong was quarantine, and what did reopening cost?

    Learns each region's quarantine strength Q(t) from its cases, with the recovered and the dead where they
    are known, and gives the cases that holding it would have averted.

    Example: undercount quarantine counts.csv --population 7280000 --reopening 2020-05-15
    """

    data: DataArgument
    _: KW_ONLY
    reopening: Annotated[
        DateLike | Source | None,
        Option("The first day after closure, or a table of region, date.", "DATE|FILE"),
    ] = None
