"""fit.json: a fit as plain values, from which scenarios and forecasts run without fitting again.

It holds the model's text, the settings, and each region's counts and draws. Reading it runs nothing. The
names of the fields here are the format, and so are those of the notices: to change one, raise FORMAT.
"""

import datetime
import hashlib
import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal, Self

import numpy as np
import tomli_w
from pydantic import FiniteFloat, TypeAdapter, model_validator

from undercount.choices import DatedBy, DeterministicEngine, Distribution
from undercount.compartmental.fit import notices
from undercount.compartmental.fit.changes import Optimum
from undercount.compartmental.fit.options import Method
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.fit.settings import FitSettings, ModelChoice
from undercount.compartmental.fit.setup import set_up
from undercount.data.counts import AgeStructure, Counts, Population, Repair, Series
from undercount.days import date_of, day_of
from undercount.errors import InputError, NoSignal, NumericalError
from undercount.model.files import Section, explained
from undercount.model.model import Model, as_declared
from undercount.report.contents import Answer, Run
from undercount.toml_files import FORMAT as MODEL_FORMAT
from undercount.version import __version__

FORMAT = 1
_KIND = "undercount fit"
# Those about the estimation. The others follow from the counts and the best fit, and are found again.
_NOTICES: dict[str, Any] = {
    "optimum reached once": notices.OptimumReachedOnce,
    "chains disagree": notices.ChainsDisagree,
    "chains too short": notices.ChainsTooShort,
    "filtering runs disagree": notices.FilteringRunsDisagree,
    "few importance draws": notices.FewImportanceDraws,
    "not identified": notices.NotIdentified,
}


class _Series(Section):
    name: str
    start: list[datetime.date]
    end: list[datetime.date]
    count: list[float]
    opening: bool
    margins: list[tuple[float, float]] | None

    @classmethod
    def of(cls, name: str, series: Series) -> Self:
        return cls(
            name=name,
            start=list(map(date_of, series.start.tolist())),
            end=list(map(date_of, series.end.tolist())),
            count=series.count.tolist(),
            opening=series.opening,
            margins=None if series.margins is None else series.margins.tolist(),
        )

    def restored(self) -> Series:
        start, end = (np.array(list(map(day_of, dates)), dtype=np.int64) for dates in (self.start, self.end))
        margins = None if self.margins is None else np.array(self.margins)
        return Series(start, end, np.array(self.count), self.opening, margins)


class _Estimates(Section):
    changes: int
    parameters: list[str]
    best: list[FiniteFloat]
    log_likelihood: float
    # A row for each draw, in the order of `parameters`.
    draws: list[list[FiniteFloat]]
    converged: bool
    notices: list[dict[str, Any]]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.draws or any(len(row) != len(self.parameters) for row in (self.best, *self.draws)):
            raise ValueError("every draw needs a value for each parameter")
        return self

    @classmethod
    def of(cls, fit: Fit) -> Self:
        kinds = {notice_class: kind for kind, notice_class in _NOTICES.items()}
        return cls(
            changes=fit.setup.changes,
            parameters=list(fit.setup.posterior.names),
            best=fit.optimum.values.tolist(),
            log_likelihood=fit.optimum.log_likelihood,
            draws=fit.draws.tolist(),
            converged=bool(fit.converged),
            notices=[{"kind": kinds[type(each)], **asdict(each)} for each in fit.estimation_notices],
        )


class StoredRegion(Section):
    """One region's counts, with its estimates or else the reason that it has none."""

    region: str
    aliases: tuple[str, ...]
    population: Population | None
    ages: AgeStructure | None = None
    series: list[_Series]
    raw: list[_Series]
    dated_by: dict[str, DatedBy]
    repairs: tuple[Repair, ...]
    warnings: tuple[str, ...]
    status: Literal["ok", "no signal", "failed"]
    reason: str | None
    estimates: _Estimates | None

    @classmethod
    def of(cls, counts: Counts, fit: Fit | None, answer: Answer) -> Self:
        return cls(
            region=counts.region,
            aliases=counts.aliases,
            population=counts.population,
            ages=counts.ages,
            series=[_Series.of(*each) for each in counts.series.items()],
            raw=[_Series.of(*each) for each in counts.raw.items()],
            dated_by=counts.dated_by,
            repairs=tuple(each._replace(day=int(each.day)) for each in counts.repairs),
            warnings=counts.warnings,
            status=answer.status,
            reason=None if answer.status == "ok" else answer.headline,
            estimates=_Estimates.of(fit) if fit else None,
        )

    def counts(self) -> Counts:
        return Counts(
            self.region,
            series={each.name: each.restored() for each in self.series},
            raw={each.name: each.restored() for each in self.raw},
            population=self.population,
            ages=self.ages,
            repairs=self.repairs,
            warnings=self.warnings,
            aliases=self.aliases,
            dated_by=self.dated_by,
        )

    def fit(self, settings: FitSettings) -> Fit:
        """The fit, without its chains and profiles. Where there was none, its failure is raised again."""
        found = self.estimates
        if found is None:
            raise (NoSignal if self.status == "no signal" else NumericalError)(self.reason)
        setup = set_up(self.counts(), settings, found.changes)
        if list(setup.posterior.names) != found.parameters:
            raise InputError(f"--fit: the parameters of {self.region} are not those of its model. Fit again.")
        best = np.array(found.best)
        return Fit(
            method=settings.method,
            optimum=Optimum(setup, modes=[], values=best, log_likelihood=found.log_likelihood),
            draws=np.array(found.draws),
            converged=found.converged,
            estimation_notices=tuple(
                TypeAdapter(_NOTICES[each["kind"]]).validate_python(each) for each in found.notices
            ),
        )


class StoredFit(Section):
    """The content of the file, but for its kind, format and checksum."""

    version: str
    # The text of a model file that stands alone.
    model: str
    method: Method
    values: dict[str, float | datetime.date]
    start: datetime.date | None
    engine: DeterministicEngine | None
    step: float | None
    changes: int | Literal["auto"]
    observation: dict[str, Distribution]
    seed: int
    # Whether the latest counts may have been incomplete.
    has_late_reports: bool
    regions: list[StoredRegion]

    def settings(self) -> FitSettings:
        try:
            model = Model(**tomllib.loads(self.model))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"--fit: its model is not valid TOML: {error}. Fit again.") from None
        start = None if self.start is None else day_of(self.start)
        choice = ModelChoice(model, self.values, start, self.engine, self.step)
        changes = None if self.changes == "auto" else self.changes
        return FitSettings(choice, self.method, changes, self.observation)


def model_text(model: Model) -> str:
    """The model as it was written, as TOML, with any that it extends."""
    tables = as_declared(model).model_dump(by_alias=True, exclude_defaults=True)
    return tomli_w.dumps({"format": MODEL_FORMAT, **tables})


def fit_text(settings: FitSettings, seed: int, has_late_reports: bool, run: Run) -> str:
    """The file for a run of `fit`."""
    choice = settings.choice
    head = StoredFit(
        version=__version__,
        model=model_text(choice.model),
        method=settings.method,
        values=dict(choice.values),
        start=None if choice.start is None else date_of(choice.start),
        engine=choice.engine,
        step=choice.step,
        changes="auto" if settings.changes is None else settings.changes,
        observation=dict(settings.distributions),
        seed=seed,
        has_late_reports=has_late_reports,
        regions=[],
    )
    content = head.model_dump() | {"regions": [report.stored_fit for report in run.reports]}
    # JSON has no dates, nor the NaN that an R-hat can be. As text, they are read back as what they were.
    content = json.loads(json.dumps(content, default=str), parse_constant=str)
    whole = {"kind": _KIND, "format": FORMAT, "sha256": _checksum(content), **content}
    return json.dumps(whole, ensure_ascii=False) + "\n"


def _checksum(content: Mapping[str, Any]) -> str:
    """Of the values alone, so that a program may indent the file, sort its keys or write 1.0 as 1."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def parse_fit(text: str | bytes, place: str) -> StoredFit:
    """A file that is of another kind, of a later format or damaged is an InputError."""
    remedy = "Restore it, or run `undercount fit` again."
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: is damaged, or is not the JSON of a fit ({error}). {remedy}") from None
    if not isinstance(content, dict) or content.pop("kind", None) != _KIND:
        raise InputError(f"{place}: is not a fit. Give the fit.json that `undercount fit --out DIR` writes.")
    if str(version := content.pop("format", None)) not in (str(FORMAT), str(float(FORMAT))):
        raise InputError(
            f"{place}: has format {version!r}, and this release reads format {FORMAT}. Upgrade Undercount."
        )
    if content.pop("sha256", None) != _checksum(content):
        raise InputError(f"{place}: is damaged or was edited, since its checksum does not match. {remedy}")
    with explained(place, StoredFit, content):
        return StoredFit.model_validate(content)
