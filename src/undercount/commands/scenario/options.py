"""The options of `scenario`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, Union

from undercount.commands.shared.options import (
    AgeOptions,
    Data,
    DataOptions,
    EarlierFit,
    FitOptions,
    ModelSource,
    SubPeriodOptions,
)
from undercount.compartmental.fit.options import Method
from undercount.errors import InputError
from undercount.options import Option

if TYPE_CHECKING:
    from undercount.model.scenarios import Scenario, ScenarioFile

ScenarioMethod: TypeAlias = Literal[Method, "mdl", "base"]
USUAL_DAYS, MOST_DAYS = 60, 3650


def _as_scenarios(flag: str, value: object) -> "str | Path | ScenarioFile":
    """A path as it is. Otherwise the tables of a scenario file, its list of scenarios, or one of those."""
    if isinstance(value, str | Path):
        return value
    # Imported here, so that --help is quick.
    from undercount.model.scenarios import Scenario, ScenarioFile, load_scenarios

    if isinstance(value, Scenario) or (
        isinstance(value, Mapping) and "name" in value and "scenarios" not in value
    ):
        value = [value]
    if isinstance(value, list | tuple):
        value = {"scenarios": list(value)}
    if not isinstance(value, Mapping | ScenarioFile):
        raise InputError(f"{flag}: {value!r} holds no scenarios. Give a file, a dictionary or a list.")
    return load_scenarios(value)


@dataclass(frozen=True)
class Options(AgeOptions, FitOptions, SubPeriodOptions, DataOptions):
    """What if we intervene?

    Compares the interventions in a scenario file with doing nothing. Options override the file's settings.

    Example: undercount scenario plans.toml counts.csv --population 500000 --out plans
    """

    scenarios: Annotated[
        Union[str, Path, dict[str, Any], "Scenario", list[Any]],
        Option("A TOML file of named interventions.", "SCENARIOS", check=_as_scenarios),
    ]
    data: Annotated[
        Data | None,
        Option("Counts to fit the model to. Without any, it runs with the values that are set.", "FILE"),
    ] = None
    _: KW_ONLY
    fit: EarlierFit = None
    model: Annotated[
        ModelSource | None,
        Option(
            "The compartmental model.",
            "NAME|FILE",
            default_text="the file's, else seir, or saphire for mdl and base",
        ),
    ] = None
    method: Annotated[
        ScenarioMethod | None,
        Option(
            "How to fit: as `fit` does, or by MDLInfer or BaseInfer.",
            default_text="the file's, else least-squares",
        ),
    ] = None
    days: Annotated[
        int | None,
        Option(
            "Days to run on after the last count, or without data after the first intervention.",
            "N",
            bounds=(0, MOST_DAYS),
            default_text=f"the file's, else {USUAL_DAYS}",
        ),
    ] = None
