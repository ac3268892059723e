"""The options of `monitor`."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from undercount.commands.shared.options import (
    DataArgument,
    DataOptions,
    FitOptions,
    LateReportOptions,
    OptionalModel,
    OutputFlags,
    WastewaterOptions,
)
from undercount.days import DateLike
from undercount.options import Option
from undercount.surveillance.joint.options import TrendOptions

if TYPE_CHECKING:
    from undercount.report.result import Result


@dataclass(frozen=True, kw_only=True)
class MonitorFlags(OutputFlags):
    exit_on_anomaly: Annotated[bool, Option("Exit with 4 on a new anomaly.")] = False
    exit_on_alert: Annotated[
        bool, Option("Exit with 4 on any new alert: a rise, an anomaly or a rare count.")
    ] = False

    def signals_alert(self, result: "Result") -> bool:
        watched = {"new_anomalies": self.exit_on_anomaly, "new_alerts": self.exit_on_alert}
        return any(
            is_asked and answer.numbers.get(key)
            for key, is_asked in watched.items()
            for answer in result.regions
        )


@dataclass(frozen=True)
class Options(TrendOptions, LateReportOptions, FitOptions, WastewaterOptions, DataOptions):
    """Is today's count a surprise?

    Scores each new count against the prediction made before it, and predicts again. Raises one alert for
    each episode of sustained growth.

    Example: undercount monitor today.csv --state state --exit-on-alert --out today
    """

    flags = MonitorFlags

    data: DataArgument
    _: KW_ONLY
    state: Annotated[str | Path, Option("The folder that is kept between runs.", "DIR")]
    model: OptionalModel = None
    replay_from: Annotated[
        DateLike | None,
        Option("On a first run, score every day from this one on, each from the days before it.", "DATE"),
    ] = None
    deliver: Annotated[
        Callable[["Result"], object] | None,
        Option(
            "Called with the result. Unless it returns, new alerts are still new at the next run.",
            is_recorded=False,
            is_python_only=True,
        ),
    ] = None
