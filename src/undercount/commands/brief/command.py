"""`brief`: what is rising this week, in which disease and region?"""

from collections.abc import Sequence

from undercount.commands.brief.diseases import Part, divide, read_part
from undercount.commands.brief.entries import analyse
from undercount.commands.brief.entry import OUT_OF_DATE_DAYS, Entry, Problem, urgency
from undercount.commands.brief.options import Options
from undercount.commands.brief.page import write_page
from undercount.commands.brief.present import QUESTION, SCHEMAS, as_text, report_of
from undercount.commands.brief.wording import date_text, disease_label
from undercount.commands.shared.call import Call
from undercount.commands.shared.public import public_function
from undercount.data.counts import Counts
from undercount.data.regions import UnknownRegion
from undercount.errors import InputError
from undercount.report.result import Result

# Stands for the regions of a disease whose data could not be read.
_ALL_REGIONS = "all regions"


def run(call: Call, options: Options) -> Result:
    parts = divide(call, options)
    entries: list[Entry] = []
    errors: list[InputError] = []
    # Every file is read before any is analysed, so that a misspelt region is refused at once.
    for part, regions in _read(parts, errors, entries):
        try:
            entries += analyse(part, regions)
        except InputError as error:
            errors.append(error)
            entries += [_failed(counts.region, part, error) for counts in regions]
    if errors and all(entry.last_day is None for entry in entries):
        raise errors[0]
    for part in parts:
        prefix = f"{disease_label(part.name)}: " if len(parts) > 1 else ""
        call.notes += [prefix + note for note in dict.fromkeys(part.call.notes)]
        call.warnings += [prefix + warning for warning in dict.fromkeys(part.call.warnings)]
    _mark_those_behind(entries)
    reports = [report_of(entry) for entry in sorted(entries, key=urgency)]
    return call.result(QUESTION, SCHEMAS, reports, write_page=write_page, as_text=as_text)


def _read(
    parts: Sequence[Part], errors: list[InputError], entries: list[Entry]
) -> list[tuple[Part, list[Counts]]]:
    """The diseases that have regions. One that cannot be read is added to the `errors` and the `entries`."""
    found = []
    lacking: list[list[UnknownRegion]] = []
    for part in parts:
        try:
            regions, unknown = read_part(part)
        except InputError as error:
            errors.append(error)
            entries.append(_failed(_ALL_REGIONS, part, error))
            continue
        lacking.append(unknown)
        found += [(part, regions)] if regions else []
    for absent in lacking[0] if lacking else ():
        if all(any(each.name == absent.name for each in unknown) for unknown in lacking):
            raise absent
    return found


def _failed(region: str, part: Part, error: InputError) -> Entry:
    return Entry(region, part.name, status="failed", reason=str(error))


def _mark_those_behind(entries: Sequence[Entry]) -> None:
    """Say which entries have older data than the newest in the brief."""
    # Sewage that runs on in a place without counts does not put all the counts out of date.
    leading = [entry for entry in entries if entry.latest] or entries
    newest = max((entry.last_day for entry in leading if entry.last_day is not None), default=0)
    newest_count = max((entry.latest.day for entry in entries if entry.latest), default=0)
    for entry in entries:
        if entry.last_day is not None and newest - entry.last_day > OUT_OF_DATE_DAYS:
            entry.is_out_of_date, entry.forecast = True, None
            sentence = f"The data end on {date_text(entry.last_day)}, so none of this is about this week."
            entry.problems.insert(0, Problem("latest", "out of date", sentence))
        elif entry.latest and (lag := newest_count - entry.latest.day) >= 7:
            sentence = f"This count is {lag} days older than the newest in the brief."
            entry.problems.insert(0, Problem("latest", f"{lag} days behind", sentence))


brief = public_function(Options, run)
