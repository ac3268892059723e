"""`check`: how were my files read, and what was repaired?"""

from dataclasses import replace
from pathlib import Path
from typing import cast

from undercount.commands.check.options import Options
from undercount.commands.check.present import QUESTION, SCHEMAS, check_report
from undercount.commands.shared.analysis import warn_of_incomplete_days
from undercount.commands.shared.call import Call
from undercount.commands.shared.options import Data
from undercount.commands.shared.public import public_function
from undercount.data.diseases import diseases_in, diseases_in_headers, tables_about
from undercount.data.files.table import Table
from undercount.data.options import sources_of
from undercount.data.place_codes import names_of_places
from undercount.data.setups import is_setup, open_tables, setup_text
from undercount.errors import InputError
from undercount.report.contents import RegionReport
from undercount.report.result import Result
from undercount.surveillance.coherence import coherence


def run(call: Call, options: Options) -> Result:
    reports = (
        _checked(call, options.data) if options.save is None else _saved(call, options, Path(options.save))
    )
    return call.result(QUESTION, SCHEMAS, reports, answers_with_notes=True)


def _checked(call: Call, data: Data, disease: str | None = None) -> list[RegionReport]:
    """Each region's report. One of several diseases is named beside the region."""
    dataset = call.read(data)
    warn_of_incomplete_days(call, dataset.regions)
    reports = []
    for counts in dataset.regions:
        records = dataset.records[counts.region].parts()
        parts = [record.counts() for record in records] if len(records) > 1 else []
        # Samples may run on for longer than the counts that are compared.
        compared = coherence(replace(counts, wastewater=None), parts) if counts.series else None
        name = f"{counts.region} ({disease})" if disease else counts.region
        reports.append(check_report(replace(counts, region=name), compared))
    return reports


def _saved(call: Call, options: Options, path: Path) -> list[RegionReport]:
    """Read every disease of the files, and write the set-up only if all could be read."""
    if not is_setup(path):
        raise InputError(f"--save: {path} must end in .toml, by which the commands know a set-up.")
    tables = open_tables(options.data, options.encoding, options.sheet)
    side = (options.population, options.group, options.wastewater)
    if not all(table.path for table in tables) or not all(
        isinstance(each, str | Path | float | int | None) for each in side
    ):
        raise InputError("--save: a set-up can only name files. Save each table as one first.")
    if path.exists() and not any(path.samefile(str(each)) for each in sources_of(options.data)):
        raise InputError(
            f"--save: {path} exists, and may hold your own edits. Delete it, or choose another name."
        )
    reports, regions = [], set[str]()
    for disease, own in _by_disease(tables, options).items():
        call.options = replace(options, disease=disease or options.disease)
        reports += _checked(call, cast(Data, own), disease)
        # A region that is only named after its file is no known place.
        regions.update(
            name for name, record in call.records.items() if all(raw.unit.path for raw in record.raw_series)
        )
    call.options = options
    places = {
        label: names[0] for label, names in sorted(names_of_places(regions).items()) if label != names[0]
    }
    places |= {label: name for table in tables for label, name in table.place_names.items()}
    text = setup_text(path, tables, vars(options), places)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--save: {path} cannot be written ({error.strerror}). Check the folder.") from None
    call.notes.append(f"The set-up was saved as {path}. Give it to any command in place of the files.")
    return reports


def _by_disease(tables: list[Table], options: Options) -> dict[str | None, list[Table]]:
    """The tables that may be about each disease, or all under None if there is no choice to make."""
    named = [diseases_in(table) for table in tables]
    diseases = list(dict.fromkeys(name for names in named for name in names))
    if options.disease or len(diseases) < 2 or diseases_in_headers(options.column):
        return {None: tables}
    return {disease: tables_about(disease, tables, named) for disease in diseases}


check = public_function(Options, run)
