"""Chooses the columns that hold each series, from --column, from a model, or from what their headers say."""

import re
from dataclasses import replace
from enum import IntEnum

import numpy as np

from undercount.data.columns.levels import named_levels
from undercount.data.columns.measures import Measure, Unusable, measure_of
from undercount.data.columns.series_columns import VISIT_SHARE, SeriesColumns, stated_form
from undercount.data.counts import SERIES
from undercount.data.files.table import Column, Table
from undercount.data.options import Form, ReadOptions
from undercount.data.text.cells import looks_like_number
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError

# The categories of word that leave a header meaning the whole of a series.
PLAIN_WORDS = (
    *SERIES,
    "case_like",
    "count",
    "new",
    "cumulative",
    "total",
    "report",
    "date",
    "week",
    "hospital",
)
# Those that only say how a series is expressed.
_MEASURE_WORDS = ("rolling", "mean", "rate", "rate_per_100k", "percent", "proportion", "visits", "population")
# Doubt about the column of one of these is an error. Any other is then left unread, unless it is the first.
_ESSENTIAL_SERIES = ("cases", "deaths")


class _Match(IntEnum):
    """How directly a header names its series, the best first."""

    EXACT = 0  # new_cases
    WITH_SYNONYM = 1  # confirmed_cases
    SYNONYM_ONLY = 2  # confirmed
    DAY_BEFORE = 3  # previous_day_cases
    QUALIFIED = 4  # cases_travel, which may be only a part of the series


def find_named_series(table: Table, columns: list[Column], options: ReadOptions) -> list[SeriesColumns]:
    """The series that --column or a model names, and then those that the headers of `columns` name.

    A plain count is preferred to a rolling sum or mean. Rates are read only if there is nothing else, since
    they need a population.
    """
    found = requested_series(table, options)
    taken = [column for choice in found for column in choice.columns]
    by_kind: dict[str, list[Column]] = {}
    for column in columns:
        measure = measure_of(meaning_of(column.header))
        if isinstance(measure, Measure) and column not in taken and not column.holds_dates:
            by_kind.setdefault(measure.kind, []).append(column)
    has_requested = bool(found)
    for kind in ("count", "rolling"):
        found += _by_header(table, by_kind.get(kind, []), found)
    if not any(choice.series == VISIT_SHARE for choice in found):
        found += _visit_share(by_kind.get("share", []))
    if not found and "rate" not in options.headers:
        found = _by_header(table, by_kind.get("rate", []), found)
    plain = [each for each in columns if each.header.lower() in ("count", "value") and each.holds_numbers]
    if len(found) == len(plain) == 1 and not has_requested and found[0].measure.kind in ("rolling", "rate"):
        # The mean or the rate was worked out from that column, and says what it counts.
        found = [SeriesColumns(found[0].series, plain, None)]
    # No method uses a level beside counts, and its later dates would move theirs. Nor may it hide counts that
    # no header names.
    is_wanted = options.shows_levels if found else not plain
    found += named_levels(table, [each for each in columns if is_wanted and each not in taken], options)
    return found if has_requested else _with_imported_cases(found)


def _by_header(table: Table, columns: list[Column], known: list[SeriesColumns]) -> list[SeriesColumns]:
    """The series that these headers name, other than those that are `known`."""
    found = []
    is_first = not known
    for series in SERIES:
        candidates = [column for column in columns if meaning_of(column.header).subject == series]
        if candidates and all(choice.series != series for choice in known):
            chosen = _choose(table, series, candidates, is_needed=is_first or series in _ESSENTIAL_SERIES)
            found += [replace(choice, measure=_measure(choice.columns[0])) for choice in chosen]
            is_first = False
    return found


def _measure(column: Column) -> Measure:
    measure = measure_of(meaning_of(column.header))
    return measure if isinstance(measure, Measure) else Measure()


def _visit_share(columns: list[Column]) -> list[SeriesColumns]:
    """Of several, the one that is best filled, and then the one whose header says least besides."""

    def rank(column: Column) -> tuple[float, int]:
        filled = np.mean(column.where(lambda cell: looks_like_number(cell) and cell.strip("0.,") != ""))
        return -round(float(filled), 1), len(meaning_of(column.header).unknown)

    if not columns:
        return []
    best = min(columns, key=rank)
    return [SeriesColumns(VISIT_SHARE, [best], "share", measure=_measure(best))]


def _with_imported_cases(found: list[SeriesColumns]) -> list[SeriesColumns]:
    """Where the cases are only the local ones, the imported are added to them."""
    imported = [column for choice in found if choice.series == "imported" for column in choice.columns]
    return [
        replace(choice, columns=[*choice.columns, *imported], cross_check=None)
        if choice.series == "cases" and meaning_of(choice.columns[0].header).has("local")
        else choice
        for choice in found
    ]


def _match(column: Column) -> _Match:
    meaning = meaning_of(column.header)
    if not meaning.only(*PLAIN_WORDS, *_MEASURE_WORDS, "day_before"):
        return _Match.QUALIFIED
    if meaning.has("day_before"):
        return _Match.DAY_BEFORE
    if not meaning.has(*SERIES):
        return _Match.SYNONYM_ONLY
    return _Match.WITH_SYNONYM if meaning.has("case_like") else _Match.EXACT


def _rank(column: Column) -> tuple[bool, bool, _Match, int]:
    """Lower is better: a column with values, the disease's own, a direct header, and cumulative before new.

    Beside "COVID-19 deaths", "Total deaths" are those of all causes.
    """
    meaning = meaning_of(column.header)
    if meaning.has("cumulative"):
        form_rank = 0
    elif meaning.has("new"):
        form_rank = 2
    elif meaning.has("total"):
        form_rank = 1
    else:
        form_rank = 3
    is_empty = not column.sample
    is_general = meaning.disease is None or _match(column) == _Match.QUALIFIED
    return is_empty, is_general, _match(column), form_rank


def _choose(table: Table, series: str, candidates: list[Column], is_needed: bool) -> list[SeriesColumns]:
    """The best column for a series, or one for each region where the headers name regions too.

    Any other tie is refused if the series is needed, and otherwise leaves it unread.
    """
    best_rank = min(map(_rank, candidates))
    best = [column for column in candidates if _rank(column) == best_rank]
    is_qualified = _match(best[0]) == _Match.QUALIFIED
    if is_qualified and not (is_needed and all(column.holds_numbers or not column.sample for column in best)):
        return []
    if len(best) == 1:
        form = stated_form(best[0].header)
        cross_check = None if form == "new" else _best_new_counts(candidates)
        return [SeriesColumns(series, best, form, cross_check=cross_check)]
    regions = [_region_in(column.header) for column in best]
    if is_qualified and all(regions) and len(set(regions)) == len(regions):
        return [
            SeriesColumns(series, [column], stated_form(column.header), region)
            for column, region in zip(best, regions, strict=True)
        ]
    if len({column.header for column in best}) == 1:
        # --column cannot choose between equal headers, and this refuses them with the right remedy.
        table.find(best[0].header)
    headers = ", ".join(repr(column.header) for column in best[:8])
    problem = (
        f"several columns could hold {series}: {headers}. Choose one, as in --column "
        f'"{series}={best[0].header}". '
        "Only if they are separate parts of the whole, name each, to add them up."
    )
    if is_needed:
        raise InputError(f"{table.name}: {problem}")
    table.notes.append(f"Not read, since {problem}")
    return []


def _best_new_counts(candidates: list[Column]) -> Column | None:
    new = [
        column
        for column in candidates
        if stated_form(column.header) == "new" and _match(column) < _Match.DAY_BEFORE
    ]
    return min(new, key=_rank, default=None)


def _region_in(header: str) -> str | None:
    """`Guinea` from `Cases_Guinea`. The capital tells a place from a kind of case, as in `cases_travel`."""
    words = [word for word in re.split(r"[\s_:()]+", header) if word]
    rest = [word for word in words if not meaning_of(word).only(*PLAIN_WORDS)]
    name = " ".join(rest)
    return name if rest and name[0].isupper() and not names_a_part(name, header) else None


def names_a_part(name: str, header: str) -> bool:
    """Whether `name`, from this header, is a sex, an age or a subtype of a disease, and so no place."""
    is_subtype = meaning_of(header).disease is not None and re.search(r"\b([AB]|A?H\d+(N\d)?\w*)\b", name)
    return bool(is_subtype) or meaning_of(name).has("age", "stratum", "stratum_label")


def requested_series(table: Table, options: ReadOptions) -> list[SeriesColumns]:
    """The columns given by --column, and those called X or new_X after a model's own series X."""
    found = []
    for series in dict.fromkeys([*SERIES, *options.model_series]):
        usual_headers = () if series in SERIES else (series, f"new_{series}")
        headers = options.headers.get(series, usual_headers)
        columns = [column for header in headers if (column := table.find(header))]
        if not columns:
            continue
        if options.model_series.get(series, False):
            found.append(SeriesColumns(series, columns, "level"))
        elif series == VISIT_SHARE:
            is_percent = meaning_of(columns[0].header).has("percent")
            measure = Measure(kind="share", scale=0.01 if is_percent else 1.0)
            found.append(SeriesColumns(series, columns, "share", measure=measure))
        else:
            measure = _requested_measure(table, columns, options) if series in SERIES else Measure()
            found.append(SeriesColumns(series, columns, _shared_form(columns), measure=measure))
    return found


def _requested_measure(table: Table, columns: list[Column], options: ReadOptions) -> Measure:
    """Naming a column does not make counts of a rate or a percentage. Only --counts insists on that."""
    measures = set()
    for column in columns:
        meaning = meaning_of(column.header)
        measure = measure_of(meaning)
        if isinstance(measure, Measure) and measure.kind == "share":
            measure = Unusable("a share of visits", f'Name it with --column "{VISIT_SHARE}={column.header}".')
        if isinstance(measure, Unusable):
            doubt = f"{column.header!r} seems to be {measure.seems}."
            if measure.remedy and not options.counts:
                raise InputError(
                    f"{table.name}: {doubt} {measure.remedy} If it does hold counts, add --counts."
                )
            table.warnings.append(f"{doubt} It was read as counts, since --column names it.")
            measure = Measure()
        measures.add(measure)
    if len(measures) > 1:
        headers = " and ".join(repr(column.header) for column in columns)
        raise InputError(
            f"{table.name}: {headers} hold different kinds of number, and cannot be added. Name one."
        )
    return measures.pop()


def _shared_form(columns: list[Column]) -> Form | None:
    forms = {stated_form(column.header) for column in columns}
    return forms.pop() if len(forms) == 1 else None
