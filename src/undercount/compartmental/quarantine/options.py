"""The options that QSIR reads."""

from dataclasses import dataclass
from typing import Annotated

from undercount.options import Option, OptionGroup


@dataclass(frozen=True, kw_only=True)
class QsirOptions(OptionGroup):
    # The paper takes the last day alone.
    hold_days: Annotated[
        int, Option("Hold Q at its mean over this many days before reopening.", "N", bounds=(1, 365))
    ] = 14
    recovery_days: Annotated[
        float,
        Option("How long a case is active, where the recovered are not counted.", "DAYS", bounds=(1, 365)),
    ] = 14
    starts: Annotated[int, Option("Random networks to train from.", "N", bounds=(1, 1000))] = 6
    refits: Annotated[
        int,
        Option(
            "Bootstrap refits. With 0, intervals show only how the starts differ.", "N", bounds=(0, 100_000)
        ),
    ] = 500
