"""The groups of options that several commands take. `undercount/options.py` says how one is defined."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeAlias, Union

from undercount.choices import DeterministicEngine, Distribution
from undercount.compartmental.fit.options import EffortOptions
from undercount.compartmental.mdl.options import MdlOptions
from undercount.data.options import FormatOptions, SelectionOptions, Source
from undercount.days import DateLike
from undercount.errors import InputError
from undercount.options import Definition, Option, OptionGroup, definitions_of
from undercount.surveillance.joint.options import JointOptions, TrendOptions

if TYPE_CHECKING:
    from undercount.model.disease import Disease
    from undercount.model.model import Model
    from undercount.report.result import Result


Data: TypeAlias = Source | Sequence[Source]
ModelSource: TypeAlias = Union[str, Path, "Model"]
DiseaseSource: TypeAlias = Union[str, Path, dict[str, Any], "Disease"]

DataArgument: TypeAlias = Annotated[
    Data, Option("One or more tables of counts, where - is standard input.", "FILE")
]
ModelArgument: TypeAlias = Annotated[
    ModelSource, Option("A built-in model (see `undercount models`), or a model's TOML file.", "MODEL")
]
OptionalModel: TypeAlias = Annotated[
    ModelSource | None, Option("A compartmental model, in place of the default method.", "NAME|FILE")
]
EarlierFit: TypeAlias = Annotated[
    Union[str, Path, "Result", None],
    Option("What `fit` gave, or the folder that it wrote, to use without fitting again.", "DIR|FILE"),
]
ModelPopulation: TypeAlias = Annotated[
    float | str | None, Option("The number of people.", "N", default_text="the model's own, else 1,000,000")
]


@dataclass(frozen=True, kw_only=True)
class OutputFlags(OptionGroup):
    """What only the command line takes. In Python, `Result.save` does this."""

    heading = "Results"

    out: Annotated[
        Path | None, Option("Also write the tables, summary.json and report.html here.", "DIR")
    ] = None
    format: Annotated[Literal["csv", "parquet"], Option("Of those tables.")] = "csv"

    def signals_alert(self, result: "Result") -> bool:
        """Whether the exit code is to say that there is a new alert."""
        return False


def _not_negative(flag: str, value: int) -> int:
    if value < 0:
        raise InputError(f"{flag}: {value} is negative. Give 0 or more.")
    return value


@dataclass(frozen=True, kw_only=True)
class RunOptions(OptionGroup):
    """What every command that returns a Result takes."""

    heading = "Running"
    flags: ClassVar[type[OutputFlags]] = OutputFlags

    seed: Annotated[int, Option("The same seed gives the same tables.", "N", check=_not_negative)] = 2020
    jobs: Annotated[
        int,
        Option(
            "Processes to use. With 0, every core is used if the work is long.",
            "N",
            bounds=(0, 1024),
            default_text="0 on the command line, and 1 in Python",
            is_recorded=False,
        ),
    ] = 1
    scheduler: Annotated[
        str | None, Option("A Dask scheduler, in place of local processes.", "ADDRESS", is_recorded=False)
    ] = None
    progress: Annotated[
        Callable[[int, int], None] | None,
        Option("Called with the tasks done, and the tasks in all.", is_recorded=False, is_python_only=True),
    ] = None


def _as_disease(flag: str, value: object) -> "str | Path | Disease":
    """A name or a path as it is, and a dictionary as a Disease."""
    if isinstance(value, str | Path):
        return value
    # Imported here, so that --help is quick.
    from undercount.model.disease import Disease, load_disease

    if not isinstance(value, Mapping | Disease):
        raise InputError(
            f"{flag}: {value!r} is not a disease. Give a name, a file, a dictionary or a Disease."
        )
    return load_disease(value)


@dataclass(frozen=True, kw_only=True)
class DiseaseOptions(OptionGroup):
    heading = SelectionOptions.heading

    disease: Annotated[
        DiseaseSource | None,
        Option(
            "A preset or a TOML file of delays and severity. It also picks among a file's diseases.",
            "NAME|FILE",
            check=_as_disease,
            default_text="the one that the file names, else covid-19",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class DataOptions(SelectionOptions, DiseaseOptions, FormatOptions, RunOptions):
    """What every command that reads counts takes."""


@dataclass(frozen=True, kw_only=True)
class WastewaterOptions(OptionGroup):
    """A command that takes these also reads samples from its main files."""

    heading = SelectionOptions.heading

    wastewater: Annotated[
        Source | None, Option("Samples of sewage: date, region, site, and load or concentration.", "FILE")
    ] = None


@dataclass(frozen=True, kw_only=True)
class LateReportOptions(OptionGroup):
    heading = "Late reports"

    reporting_delay: Annotated[
        float | None,
        Option(
            "The mean days until a count is added to its date, for counts by date of event.",
            "DAYS",
            bounds=(0, 60),
        ),
    ] = None
    vintages: Annotated[
        Source | None, Option("Earlier versions of the counts: as_of, region, date, new_X.", "FILE")
    ] = None


@dataclass(frozen=True, kw_only=True)
class EstimatorOptions(JointOptions):
    """What `estimate` and `brief` share."""

    heading = JointOptions.heading

    serology: Annotated[
        Source | None, Option("Serosurveys: region, start, end, n, prevalence, lower, upper, assay.", "FILE")
    ] = None
    prevalence: Annotated[
        Source | None, Option("Swab surveys of current infection, with the columns of --serology.", "FILE")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ValueOptions(OptionGroup):
    heading = "The model"

    # `set` is a built-in of Python's.
    values: Annotated[
        Mapping[str, float | DateLike] | None,
        Option(
            "Hold a parameter, or set a starting size. A day may be a date.",
            "NAME=VALUE",
            flag="--set",
            example="beta=0.4",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class StartOptions(ValueOptions):
    heading = ValueOptions.heading

    start: Annotated[DateLike | None, Option("The date of the model's day 0.", "DATE")] = None


@dataclass(frozen=True, kw_only=True)
class ModelOptions(StartOptions):
    heading = ValueOptions.heading

    step: Annotated[
        float | None,
        Option("The step of engines that have one.", "DAYS", default_text="the model's own, else 1/6"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class FitOptions(EffortOptions, ModelOptions):
    """What every command that fits a compartmental model takes."""

    heading = EffortOptions.heading

    engine: Annotated[DeterministicEngine | None, Option("The solver.", default_text="the model's own")] = (
        None
    )
    changes: Annotated[
        int | Literal["auto"] | None,
        Option("The number of later periods, each with a fitted start.", "N|auto", default_text="0"),
    ] = None
    observation: Annotated[
        Mapping[str, Distribution] | None,
        Option(
            "A series' distribution: poisson, negative-binomial, log-normal or normal.",
            "SERIES=KIND",
            example="cases=poisson",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class SubPeriodOptions(MdlOptions):
    """What every command that runs MDLInfer or BaseInfer takes."""

    heading = MdlOptions.heading

    periods: Annotated[
        Source | None, Option("Sub-periods: region, start, end.", "FILE", default_text="automatic")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ForecasterOptions(TrendOptions, LateReportOptions, FitOptions, WastewaterOptions, DataOptions):
    """What `forecast` and `backtest` share."""

    weeks: Annotated[
        int,
        Option(
            "Weeks ahead, from the one that ends on the first Saturday after the last count.",
            "N",
            bounds=(1, 26),
        ),
    ] = 4
    history: Annotated[
        Data | None, Option("Earlier seasons to learn from, in any layout and of any series.", "FILE")
    ] = None
    model: OptionalModel = None


@dataclass(frozen=True, kw_only=True)
class AgeOptions(OptionGroup):
    heading = "Age bands"

    contacts: Annotated[
        Source | None,
        Option(
            "Contacts a day: age_from, contact_age_from, contacts and setting, or a square table.", "FILE"
        ),
    ] = None
    ages: Annotated[
        str | Sequence[str] | Sequence[float] | None,
        Option(
            "The first age of each band to model, such as 0,20,65.",
            "A,B,C",
            default_text="the model's own, else those of the files",
        ),
    ] = None


def flags_of(command: type[OptionGroup]) -> dict[str, Definition]:
    """A command's options on the command line, the usual ones first, as `--help` and the manual list them."""
    definitions = definitions_of(command)
    if issubclass(command, RunOptions):
        definitions |= definitions_of(command.flags)
    # The command's own options come first. Those of its methods go where the empty heading is.
    headings = [
        None,
        OutputFlags.heading,
        SelectionOptions.heading,
        "",
        TrendOptions.heading,
        FormatOptions.heading,
        RunOptions.heading,
    ]

    def place(each: Definition) -> tuple[int, int]:
        usual = ("disease", "population", "region", "until")
        return (
            headings.index(each.heading if each.heading in headings else ""),
            usual.index(each.keyword) if each.keyword in usual and each.heading else len(usual),
        )

    return {
        each.keyword: each
        for each in sorted(definitions.values(), key=place)
        if not each.option.is_python_only
    }
