"""The few sentences with which the brief opens."""

from collections.abc import Callable, Sequence

from undercount.commands.brief.entry import Entry
from undercount.commands.brief.wording import (
    date_text,
    disease_label,
    forecast_text,
    latest_text,
    region_label,
    turn_text,
)
from undercount.report.text import in_words
from undercount.report.trend import pace
from undercount.surveillance.joint.growth import Verdict

# A longer list names the first few, and counts the rest.
_MOST_NAMES = 5
# The chance from which a forecast is said to expect a rise, as for the verdict "likely growing".
_LIKELY = 0.75


def _listed(entries: Sequence[Entry], with_doubts: bool = False) -> str:
    names = [_with_doubts(entry) if with_doubts else region_label(entry.region) for entry in entries]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1:,} others"]
    return in_words(names)


def _with_doubts(entry: Entry) -> str:
    return region_label(entry.region) + (f" ({', '.join(entry.doubts)})" if entry.doubts else "")


def all_clear(entries: Sequence[Entry]) -> list[str]:
    """A first sentence for a week in which some trends are known, none is upward and nothing failed."""
    verdicts = {entry.current_verdict for entry in entries} - {None}
    is_whole = all(entry.status != "failed" for entry in entries)
    is_clear = verdicts and is_whole and not verdicts & {"growing", "likely growing"}
    return ["Nothing is clearly rising."] if is_clear else []


def disease_sentences(entries: Sequence[Entry]) -> dict[str, str]:
    """By each disease's label, what follows it in a sentence or two. The entries are in order of urgency."""
    by_disease: dict[str, list[Entry]] = {}
    for entry in entries:
        by_disease.setdefault(disease_label(entry.disease), []).append(entry)
    return {label: _of_disease(own) for label, own in by_disease.items()}


def _of_disease(entries: Sequence[Entry]) -> str:
    judged = [entry for entry in entries if entry.current_verdict]
    if not judged:
        if any(entry.status == "failed" for entry in entries):
            return "could not be analysed. The reason is below."
        return "has too few recent data for a trend."
    if len(judged) == 1:
        return _of_one_region(judged[0])

    def where(*verdicts: Verdict) -> list[Entry]:
        return [entry for entry in judged if entry.current_verdict in verdicts]

    def places(some: Sequence[Entry]) -> str:
        """By name, or else by number."""
        if len(some) == len(entries) > 2:
            return f"all {len(some):,} regions"
        return _listed(some) if len(some) <= _MOST_NAMES else f"{len(some):,} regions"

    growing, likely = where("growing"), where("likely growing")
    leading = growing or likely
    if not leading:
        text = "is not clearly growing anywhere."
    else:
        text = f"is {'growing' if growing else 'likely growing'} in "
        if len(leading) > _MOST_NAMES:
            text += f"{len(leading):,} of {len(entries):,} regions, led by {_listed(leading[:3], True)}"
        else:
            text += _listed(leading, True)
        if growing and likely:
            more = _listed(likely, True) if len(likely) <= _MOST_NAMES else f"{len(likely):,} more"
            text += f", and likely growing in {more}"
        text += "."
    if falling := where("declining", "likely declining"):
        verdicts = " or ".join(sorted({str(entry.current_verdict) for entry in falling}))
        text += f" It is {verdicts} in {places(falling)}."
    text += _levels([entry for entry in entries if not entry.is_out_of_date], places)
    if rising := [entry for entry in entries if entry.forecast and entry.probability_higher > _LIKELY]:
        text += f" Looking ahead, counts are forecast to be higher in two weeks in {places(rising)}."
    return text


def _levels(entries: Sequence[Entry], places: Callable[[Sequence[Entry]], str]) -> str:
    levels = [(entry, entry.level.name) for entry in entries if entry.level]
    if high := [(entry, name) for entry, name in levels if name in ("high", "very high")]:
        names = " or ".join(sorted({name for _, name in high}))
        return f" Its level is {names} in {places([entry for entry, _ in high])}."
    if not levels:
        return ""
    names = " or ".join(sorted({name for _, name in levels}))
    return f" Its level is {names} {'everywhere' if len(levels) == len(entries) else 'where it is known'}."


def _of_one_region(entry: Entry) -> str:
    trend = entry.trend
    if trend is None or trend.verdict == "unclear":
        text = f"has no clear trend in {_with_doubts(entry)}."
    else:
        # Doubtful data can show a direction, but hardly a doubling time.
        text = f"is {trend.verdict} in {_with_doubts(entry)}" + ("." if entry.doubts else f", {pace(trend)}.")
    if entry.latest:
        level = f", a {entry.level.name} level" if entry.level else ""
        text += f" The latest week had {latest_text(entry.latest)}{level}."
    if entry.forecast:
        text += f" Expect {forecast_text(entry)} in the week to {date_text(entry.forecast.ends[-1], False)}."
    return f"{text} {turn_text(entry)}".strip()


def caveats(entries: Sequence[Entry]) -> list[str]:
    """What a reader of the first screen alone must know."""
    found = []
    counted = [entry.latest for entry in entries if entry.latest and not entry.is_out_of_date]
    uncorrected = sum(latest.corrected is None for latest in counted)
    if uncorrected:
        which = "The latest week is" if uncorrected == len(counted) else "Some of the latest counts are"
        found.append(f"{which} as reported so far. Missing reports can look like a decline.")
    elif counted:
        found.append("The latest week's counts are raised for reports that are still to come.")
    for label, some in (
        ("Out of date, and not counted above", [entry for entry in entries if entry.is_out_of_date]),
        ("The analysis failed", [entry for entry in entries if entry.status == "failed"]),
    ):
        diseases = dict.fromkeys(entry.disease for entry in some)
        places = [
            f"{disease_label(name)} in {_listed([entry for entry in some if entry.disease == name])}"
            for name in diseases
        ]
        found += [f"{label}: {'; '.join(places)}."] if places else []
    return found
