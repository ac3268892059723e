"""Finds the counts of a table in which no header names a series, such as `date,value`."""

import re
from dataclasses import replace
from pathlib import PurePath

from undercount.data.columns.levels import levels_in_place_of_counts
from undercount.data.columns.measures import Measure, Unusable, measure_of
from undercount.data.columns.series import PLAIN_WORDS, names_a_part
from undercount.data.columns.series_columns import VISIT_SHARE, SeriesColumns, stated_form
from undercount.data.counts import SERIES
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.headers import HeaderMeaning, meaning_of
from undercount.data.text.vocabulary import is_total
from undercount.errors import InputError

_SUFFIXED = re.compile(r"(.+?)[_.][a-z][a-z\d_.]*")
# The categories of word that show a column of numbers to hold something other than counts.
_NOT_COUNTS = (
    "derived",
    "bookkeeping",
    "unrelated",
    "code",
    "region_code",
    "person",
    "age",
    "population",
    "date",
    "week",
    "year",
    "month",
)


def find_unnamed_series(
    table: Table, columns: list[Column], options: ReadOptions, has_regions: bool
) -> list[SeriesColumns]:
    """The one column that can hold counts, or else a column for each region. Refuses anything less clear.

    `columns` are those not used for dates, places or populations. If the table `has_regions` in a column, its
    headers name none. --layout regions-across settles the matter.
    """
    is_wastewater = any(meaning_of(header).has("wastewater") for header in _described(columns))
    if is_wastewater and options.layout is None:
        # Any other number there, even `n`, describes the sampling.
        raise no_counts(table, columns, [], has_regions)
    possible = possible_counts(columns)
    generic = [column for column in possible if meaning_of(column.header).only(*PLAIN_WORDS)]
    totals = [column for column in possible if is_total(column.header)]
    likely = possible
    if has_regions and len(generic) == 1:
        likely = generic
    elif len(totals) == 1 and any(_is_part(column) for column in possible):
        likely = totals
    # Beside a rate or a measurement, a lone number may be its sample size or its version.
    is_beside_measures = likely != generic and len(_described(columns)) > 0
    if len(likely) == 1 and options.layout is None and not is_beside_measures:
        return [_of_table(table, likely[0], options)]
    convertible = [column for column in columns if _is_convertible(column)]
    may_have_counts = possible or convertible or options.layout or options.counts
    if not may_have_counts and (levels := levels_in_place_of_counts(table, columns)):
        return levels
    if not possible and len(convertible) == 1 and options.layout is None:
        return [_of_table(table, convertible[0], options)]
    if options.layout == "regions-across":
        possible = [
            column for column in columns if column.header and (column.holds_numbers or not column.sample)
        ]
        regions = possible
    elif not has_regions and _headers_are_places(table, possible):
        # A place such as "DC" can look like a word that we know.
        regions = [
            column
            for column in columns
            if column in possible or (column.holds_numbers and re.fullmatch("[A-Z]{2}", column.header))
        ]
    else:
        regions = []
    # `AA_diff` and `AA_pc` are worked out from `AA`.
    headers = {column.header for column in regions}
    regions = [
        each for each in regions if not ((found := _SUFFIXED.fullmatch(each.header)) and found[1] in headers)
    ]
    if not regions:
        raise no_counts(table, columns, possible, has_regions)
    whole = series_of_table(table, options)
    table.notes.append(f"Each of {len(regions)} columns is a region.")
    return [replace(whole, columns=[column], region=column.header) for column in regions]


def _of_table(table: Table, column: Column, options: ReadOptions) -> SeriesColumns:
    choice = series_of_table(table, options, column.header)
    return replace(choice, columns=[column], form=choice.form or stated_form(column.header))


def _is_convertible(column: Column) -> bool:
    meaning = meaning_of(column.header)
    return column.holds_numbers and meaning.has("derived") and isinstance(measure_of(meaning), Measure)


def _is_part(column: Column) -> bool:
    """Whether a header is an age band, a sex or a subtype."""
    is_age_band = re.search(r"\d ?(-|to) ?\d|\d\+|<\d", column.header) is not None
    return is_age_band or names_a_part(column.header, column.header)


def possible_counts(columns: list[Column]) -> list[Column]:
    """The columns of numbers whose headers do not rule out counts."""
    return [
        column
        for column in columns
        if column.header and column.holds_numbers and not _rules_out_counts(meaning_of(column.header))
    ]


def _rules_out_counts(meaning: HeaderMeaning) -> bool:
    return meaning.is_occupancy or (meaning.has(*_NOT_COUNTS) and not meaning.only("week", "count", "new"))


def series_of_table(table: Table, options: ReadOptions, header: str = "") -> SeriesColumns:
    """What a table holds, going by a header and then its title or name. The result has no columns yet.

    If nothing says what is counted, it is the default, with a warning.
    """
    stem = PurePath(table.name).name.split(".")[0]
    measure: Measure | Unusable = Measure()
    for place, text in (("its header", header), ("its title", table.title), ("its name", stem)):
        meaning = meaning_of(text)
        # Titles and names are loosely worded, so only their plainest words are believed.
        if text is header or meaning.has(
            "percent", "proportion", "rolling", "rate", "occupancy", "wastewater"
        ):
            measure = measure_of(meaning)
        if text is stem and isinstance(measure, Measure) and measure.kind == "rolling":
            # "cases_last_28_days" is the stretch that was downloaded. The values are checked for sums later.
            measure = Measure()
        if isinstance(measure, Unusable) and not options.counts:
            raise InputError(
                f"{table.name}: seems from {place} to hold {measure.seems}. {measure.remedy} If it does hold "
                "counts, add --counts new or --counts cumulative.".replace("  ", " ")
            )
        if measure != Measure():
            break
    if isinstance(measure, Unusable):
        measure = Measure()
    if measure.kind == "share":
        return SeriesColumns(VISIT_SHARE, [], "share", measure=measure)
    series = _series_in_name_or_title(table)
    if series is None:
        series = options.unnamed_series
        table.warnings.append(
            f"Nothing says what is counted, so it was read as {series}. If that is wrong, put the right word "
            "(cases, deaths, admissions) in the header or in the file's name."
        )
    return SeriesColumns(series, [], "new" if measure.window else None, measure=measure)


def _headers_are_places(table: Table, columns: list[Column]) -> bool:
    """Whether all are capitalised or codes. Fewer than three need the table to say what it counts."""
    if not columns or not all(column.header[0].isupper() or column.header.isdigit() for column in columns):
        return False
    if any(map(_is_part, columns)):
        return False
    return len(columns) > 2 or _series_in_name_or_title(table) is not None


def _series_in_name_or_title(table: Table) -> str | None:
    stem = PurePath(table.name).name.split(".")[0]
    return _series_in(stem) or _series_in(table.title)


def _series_in(text: str) -> str | None:
    meaning = meaning_of(text)
    # A file called test.csv is seldom one of tests.
    named = [name for name in SERIES if name not in ("tests", "imported") and meaning.has(name)]
    if meaning.subject == "admissions":
        return "admissions"
    if not named and meaning.has("case_like"):
        return "cases"
    return named[0] if len(named) == 1 else None


def _described(columns: list[Column]) -> dict[str, Unusable]:
    """The columns of numbers that cannot become counts, by header."""
    measures = {
        column.header: measure_of(meaning_of(column.header)) for column in columns if column.holds_numbers
    }
    return {header: measure for header, measure in measures.items() if isinstance(measure, Unusable)}


def no_counts(table: Table, columns: list[Column], possible: list[Column], has_regions: bool) -> InputError:
    """Says what each column seems to be, and suggests only those that could hold counts."""
    if not any(column.holds_numbers for column in columns):
        return InputError(
            f"{table.name}: no column holds counts. Add one called new_cases, or add --layout line-list "
            "if each row is one person."
        )
    described = _described(columns)
    sentences = [f"{header[:60]!r} seems to be {each.seems}." for header, each in list(described.items())[:4]]
    sentences += list(dict.fromkeys(each.remedy for each in described.values() if each.remedy))
    sentences += [
        f'If {header!r} counts new admissions, add --column "admissions={header}".'
        for header in described
        if meaning_of(header).is_occupancy and meaning_of(header).only("hospital", "count")
    ][:1]
    if not possible:
        return InputError(
            " ".join(
                [f"{table.name}: has no counts that can be read.", *sentences, "Give a file of new events."]
            )
        )
    headers = ", ".join(repr(column.header[:40]) for column in possible[:20])
    sentences.append(
        f"If one of {headers} counts new events or their running total, name it with --column cases=HEADER."
    )
    if not described and not has_regions and not any(map(_is_part, possible)):
        sentences.append("If each column is a region, add --layout regions-across.")
    if not described:
        sentences.append("If each row is one person, add --layout line-list.")
    return InputError(" ".join([f"{table.name}: cannot tell which column holds the counts.", *sentences]))
