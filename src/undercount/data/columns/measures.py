"""Tells what kind of number a header or a label stands for. Not everything is a count."""

from dataclasses import dataclass
from typing import Literal

from undercount.data.text.headers import HeaderMeaning

# The window of a "rolling average" that states none.
_USUAL_WINDOW = 7
# Kinds of number that cannot become counts, by their category in vocabulary.toml. The first that fits holds.
_UNUSABLE = {
    "wastewater": "a measurement of wastewater",
    "estimate": "a model's estimate, or a bound of one",
    "intensive": "about intensive care, which is only a part of admissions",
    "occupancy": "the people in hospital or ill on a day, and not new events",
    "other_measure": "a figure derived from counts, or only a part of them",
}


@dataclass(frozen=True, kw_only=True)
class Measure:
    """How a column's values become a series. The fields are those of the same names in `SeriesMetadata`.

    Attributes:
        kind: A "share" or a "level" is kept as it is. The others are counts, or can be turned into them.
        scale: What a share is multiplied by to give a proportion.
    """

    kind: Literal["count", "rolling", "rate", "share", "level"] = "count"
    window: int | None = None
    is_mean: bool = False
    per_people: float | None = None
    scale: float = 1.0


@dataclass(frozen=True)
class Unusable:
    """A kind of number that cannot become a series. `seems` completes "The column seems to be"."""

    seems: str
    remedy: str = ""


def measure_of(meaning: HeaderMeaning) -> Measure | Unusable:
    """What a header's values are."""
    for category, seems in _UNUSABLE.items():
        if meaning.has(category):
            return Unusable(seems)
    if meaning.is_occupancy:
        return Unusable(_UNUSABLE["occupancy"])
    if meaning.has("unrelated") and not meaning.subject:
        return Unusable("about something other than illness, such as vaccination")
    is_mean = meaning.has("mean")
    window = meaning.window or (_USUAL_WINDOW if meaning.has("mean", "rolling") else None)
    if meaning.has("percent", "proportion") and not meaning.per_people:
        if meaning.has("visit_share", "visits", "syndrome") and not meaning.has("case_like", "tests"):
            return Measure(kind="share", scale=0.01 if meaning.has("percent") else 1.0)
        return Unusable(
            "a percentage or a proportion",
            "If it is a share of emergency or clinic visits, call it visit_share, or percent_visits. "
            "If it is the share of tests that are positive, call it positivity.",
        )
    if meaning.has("visit_share"):
        return Measure(kind="share")
    per_people = meaning.per_people or (100_000 if meaning.has("rate_per_100k") else None)
    if per_people:
        return Measure(kind="rate", window=window, is_mean=is_mean, per_people=per_people)
    if meaning.has("rate"):
        return Unusable(
            "a rate, without saying for how many people",
            "Put that in its header, as in admissions_per_100k, and give --population. For its trend "
            "alone, name it with --column rate=HEADER.",
        )
    return Measure(kind="rolling", window=window, is_mean=is_mean) if window else Measure()
