"""A disease's delays and severity, from a preset or a file. docs/diseases.md is the reference."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from undercount.arrays import Floats
from undercount.choices import DatedBy
from undercount.model.files import Section, built_in, explained, locate
from undercount.model.immunity import Antibodies, Reinfection, Swabs
from undercount.model.outcomes import Level, LevelName, Outcome, delay_probabilities
from undercount.model.schema import Delay
from undercount.toml_files import read_toml, without_format

DEFAULT_DISEASE = "covid-19"
# Assumed where a disease file gives no ratio for cases.
USUAL_REPORTED_FRACTION = 0.2


class Disease(Section):
    """A disease's generation interval, and the delay and ratio from infection to each kind of count.

    Make one with `Disease.load`, change it with `extend`, and pass it to a function as `disease`.
    """

    name: str
    description: str = ""
    sources: tuple[str, ...] = ()
    # The first and last dates that the sources support.
    dates: tuple[datetime.date, datetime.date] | None = None
    # What a column counts when nothing in its file says.
    usual_series: Literal["cases", "deaths", "admissions"] = "cases"
    generation_interval: Delay
    # From infection to the first symptoms.
    incubation: Delay | None = None
    cases: Outcome
    deaths: Outcome | None = None
    admissions: Outcome | None = None
    wastewater: Level | None = None
    visit_share: Level | None = None
    # Between the errors of those sections' ratios. It is high where they derive from one estimate.
    ratio_correlation: FiniteFloat = Field(default=0.0, ge=0, le=0.95)
    antibodies: Antibodies = Antibodies()
    swabs: Swabs | None = None
    reinfection: tuple[Reinfection, ...] = (Reinfection(risk=0),)

    @model_validator(mode="after")
    def _reinfection_is_in_order(self) -> Self:
        dates = [each.since for each in self.reinfection[1:] if each.since]
        is_dated = len(dates) == len(self.reinfection) - 1 and not self.reinfection[0].since
        if not is_dated or dates != sorted(set(dates)):
            raise ValueError("reinfection needs one entry without `since`, and then any with rising dates")
        return self

    @staticmethod
    def load(source: "str | Path | Mapping[str, Any] | Disease") -> "Disease":
        """Read a preset by name, a disease file, or a dictionary with the keys of docs/diseases.md.

        Raises:
            InputError: If there is no such preset, or the tables have a mistake.
        """
        return load_disease(source)

    def extend(self, **tables: Any) -> "Disease":
        """Make a copy with some keys replaced. Within a table such as `deaths`, the other keys stay.

        Examples:
            >>> Disease.load("measles").extend(deaths={"ratio": 0.002}).deaths.ratio
            0.002
        """
        merged = self.model_dump(by_alias=True, exclude_none=True)
        for key, value in tables.items():
            is_table = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
            merged[key] = {**merged[key], **value} if is_table else value
        return load_disease(merged)

    def outcome(self, series: str, dated_by: DatedBy = "report") -> Outcome | None:
        """The section that is named after this series, or None if the disease states none.

        Its `delay` leads to what the dates of the counts mean, as far as the disease gives such a delay.
        """
        section = vars(self).get(series)
        if not isinstance(section, Outcome):
            return None
        delay = {"report": None, "event": section.event_delay, "onset": self.incubation}[dated_by]
        return section.model_copy(update={"delay": delay}) if delay else section

    def level(self, series: LevelName) -> Level:
        """That section. Without it, people are taken to shed and to visit when their specimens are taken."""
        stated = self.wastewater if series == "wastewater" else self.visit_share
        return stated or Level(delay=self.cases.event_delay or self.cases.delay)

    def swab_positivity(self) -> Floats:
        """The probability of a positive swab 0, 1, 2... days after infection.

        Without a [swabs] section, people are taken to be positive for two generation intervals.
        """
        days = min(2 * self.generation_interval.mean, 120)
        return (self.swabs or Swabs(days_positive=days, timing=Delay(mean=days, sd=days / 2))).positive()

    def generation_weights(self) -> Floats:
        """The share of a person's onward infections on each day. Nobody passes it on within the same day."""
        weights = delay_probabilities(self.generation_interval)
        return np.concatenate([[0.0, weights[0] + weights[1]], weights[2:]])


def preset_for(name: str | None) -> str | None:
    """The preset for a disease that a file names. Influenza-like illness takes that of influenza."""
    name = "influenza" if name == "ili" else name
    return name if name in built_in("diseases") else None


def load_disease(source: str | Path | Mapping[str, Any] | Disease) -> Disease:
    """Read a preset by name, a disease file, or a file's tables. A mistake in any is an InputError."""
    if isinstance(source, Disease):
        return source
    if isinstance(source, Mapping):
        place = f"disease {source['name']!r}" if "name" in source else "the disease"
        tables = without_format(source, place)
    else:
        place, path = str(source), locate(source, "diseases", "disease")
        tables = {"name": path.stem} | read_toml(path)
    with explained(place, Disease, tables):
        return Disease.model_validate(tables)
