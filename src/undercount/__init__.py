"""Undercount: how many people were really infected, given the counts that were reported.

Only the names listed here are public. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount.errors import InputError, NumericalError
from undercount.version import __version__

if TYPE_CHECKING:
    from undercount.api.assimilate import assimilate
    from undercount.api.backtest import backtest
    from undercount.api.check import check
    from undercount.api.design import design
    from undercount.api.estimate import estimate
    from undercount.api.fit import fit
    from undercount.api.forecast import forecast
    from undercount.api.monitor import monitor
    from undercount.api.quarantine import quarantine
    from undercount.api.result import Result
    from undercount.api.scenario import scenario
    from undercount.api.simulate import simulate
    from undercount.model.model import Model

__all__ = [
    "InputError",
    "Model",
    "NumericalError",
    "Result",
    "__version__",
    "assimilate",
    "backtest",
    "check",
    "design",
    "estimate",
    "fit",
    "forecast",
    "monitor",
    "quarantine",
    "scenario",
    "simulate",
]

_MODULES = {"Model": "model.model", "Result": "api.result"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'undercount' has no attribute {name!r}")
    return getattr(import_module(f"undercount.{_MODULES.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
