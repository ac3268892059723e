"""Chooses the round, the targets and the locations of a hub that the data can answer."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

from undercount.commands.shared.call import Call
from undercount.data.counts import Counts
from undercount.data.side_tables.hub_tasks import Hub, HubTask, TargetMeaning, disease_of, is_syndrome
from undercount.data.text.vocabulary import fold
from undercount.days import iso
from undercount.errors import InputError


@dataclass(frozen=True)
class Entry:
    """A task that the data can answer, with the hub's code for each region that it takes."""

    task: HubTask
    meaning: TargetMeaning
    locations: dict[str, str]


@dataclass(frozen=True)
class HubRound:
    """The round that is dated `day`, whose first week without counts ends on `first_end`."""

    hub: Hub
    day: int
    first_end: int
    entries: list[Entry]

    @property
    def first(self) -> tuple[int, int]:
        """The first week's last day and horizon."""
        return self.first_end, self.entries[0].task.first_week[1]

    def weekly_entry(self, region: str, name: str) -> Entry | None:
        """The one that takes a region's weekly values of a series."""
        weekly = (each for each in self.entries if each.meaning[:2] == (name, "weekly"))
        return next((each for each in weekly if region in each.locations), None)


def choose_round(
    call: Call, hub: Hub, regions: Sequence[Counts], first_end: int, is_disease_given: bool
) -> HubRound:
    """The round for a forecast whose first week ends on `first_end`, or an InputError that says why not."""
    tasks = _of_disease([task for task in hub.tasks if task.meaning], call.disease.name, is_disease_given)
    day = first_end - tasks[0].first_week[0]
    days = sorted({each for task in tasks for each in task.rounds})
    if day not in days:
        position = bisect(days, day)
        nearest = " and ".join(map(iso, days[max(position - 1, 0) : position + 1]))
        raise InputError(
            f"--tasks: the hub has no round for {iso(day)}, which would forecast the week after the last "
            f"count. The nearest: {nearest}. Change --until, or bring the data or the hub up to date."
        )
    tasks = [task for task in tasks if day in task.rounds]
    entries = _entries(tasks, regions)
    answered = {each.task.target for each in entries}
    for task in hub.tasks:
        if task.is_required and day in task.rounds and task.target not in answered:
            raise InputError(
                f"--tasks: the hub requires the target {task.target!r}, which these data cannot give. Check "
                "--disease and the series in the files, or leave out --tasks."
            )
    placed = {region for each in entries for region in each.locations}
    if others := [counts.region for counts in regions if counts.region not in placed]:
        call.warnings.append(
            f"The hub has no location for {', '.join(others[:5])}, so they are not in its file."
        )
    call.warnings += [
        f"The target {target!r} is all influenza-like illness. Check that the data are too."
        for target in sorted(filter(is_syndrome, answered))
    ]
    return HubRound(hub, day, first_end, entries)


def _of_disease(tasks: list[HubTask], name: str, is_given: bool) -> list[HubTask]:
    diseases = sorted({task.disease for task in tasks if task.disease})
    if len(diseases) > 1 and not is_given:
        raise InputError(
            f"--tasks: the hub has targets for {', '.join(diseases)}. Say which the data are, as in "
            f"--disease {diseases[0]}."
        )
    own = [task for task in tasks if task.disease in (None, disease_of(name))]
    if not own:
        raise InputError(
            f"--tasks: the hub's targets are for {' and '.join(diseases)}, and this forecast is for {name}. "
            f"If the data are of the hub's disease, give --disease {diseases[0]}."
        )
    return own


def _entries(tasks: Sequence[HubTask], regions: Sequence[Counts]) -> list[Entry]:
    candidates = [
        Entry(task, task.meaning, _locations(task, regions)) for task in tasks if task.meaning is not None
    ]
    located = [each for each in candidates if each.locations]
    if not located:
        example = next(iter(tasks[0].allowed.get("location", ())), None)
        raise InputError(
            f"--tasks: the hub has locations such as {example!r}, and the data have {regions[0].region!r}. "
            "Use the hub's codes."
            if example
            else "--tasks: the hub has no locations, so it takes one region. Choose it with --region."
        )
    entries = []
    taken: set[tuple[str, str, str]] = set()
    # One series is one quantity, so it answers one target: that of the disease itself before its syndrome's.
    for each in sorted(located, key=lambda each: is_syndrome(each.task.target)):
        name, kind, _ = each.meaning
        having = {counts.region for counts in regions if name in counts.series}
        rivals = {
            region for region, target, what in taken if what == name + kind and target != each.task.target
        }
        locations = {region: code for region, code in each.locations.items() if region in having - rivals}
        taken |= {(region, each.task.target, name + kind) for region in locations}
        if locations:
            entries.append(Entry(each.task, each.meaning, locations))
    if not entries:
        wanted = list(dict.fromkeys(each.meaning.series for each in located))
        raise InputError(
            f"--tasks: for these regions the hub takes {' and '.join(wanted)}, which the data lack. If a "
            f"column holds them, name it with --column {wanted[0]}=HEADER."
        )
    return entries


def _locations(task: HubTask, regions: Sequence[Counts]) -> dict[str, str]:
    """The hub's code for each region that it has one for."""
    if not task.allowed.get("location"):
        return {counts.region: counts.region for counts in regions if len(regions) == 1}
    codes = {fold(code): code for code in task.allowed["location"]}
    found: dict[str, str] = {}
    for counts in regions:
        # A spreadsheet drops a code's leading zero.
        spellings = [
            fold(each) for text in (counts.region, *counts.aliases) for each in (text, text.zfill(2))
        ]
        code = next((codes[text] for text in spellings if text in codes), None)
        if code in found.values():
            raise InputError(
                f"--tasks: {counts.region!r} and another region are both the hub's {code!r}. Choose one "
                "with --region."
            )
        if code:
            found[counts.region] = code
    return found
