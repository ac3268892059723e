"""report.html: one page that works offline, with the meaning of its technical words."""

import base64
import gzip
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from pydantic import TypeAdapter

from undercount.report.contents import Answer, RegionReport, Run, overview_labels
from undercount.report.text import overview_sentences
from undercount.version import __version__

if TYPE_CHECKING:
    from jinja2 import Template


# With more regions than this, charts show every seventh day, to keep the page a size that can be sent.
_FULL_DETAIL_REGIONS = 200
# It writes numbers several times as fast as the module `json`.
_JSON: TypeAdapter[Any] = TypeAdapter(Any)


@cache
def load_template(name: str, *packages: str) -> "Template":
    """From the folder `templates` of these packages, or else of this one. Its values are escaped."""
    # Imported here, since many runs write no page.
    import jinja2

    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (*packages, "undercount.report")])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals["terms_of_answer"] = terms_of_answer
    return environment.get_template(name)


@dataclass(frozen=True)
class Layout:
    """What a region's part of the page takes from the run as a whole."""

    # Long lines keep only evenly spaced points.
    thin: int
    has_methods: bool
    # The labels of the facts in the table of regions.
    overview: list[str]

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(
            thin=7 if len(run.reports) > _FULL_DETAIL_REGIONS else 1,
            has_methods=len({answer.method for answer in run.answers}) > 1,
            overview=overview_labels(run.answers)[:6],
        )

    def packed(self, report: RegionReport) -> str:
        """A region's figures, compressed, for the page to open only when they are shown."""
        text = _JSON.dump_json([chart.figure(self.thin) for chart in report.charts])
        return base64.b64encode(gzip.compress(text, 6, mtime=0)).decode()


def listed_regions(reports: Sequence[RegionReport], layout: Layout, first_number: int) -> str:
    """The HTML of these regions in a page of several, where they are numbered from 1."""
    macros: Any = load_template("region.html").module
    return "".join(
        macros.listed(report, layout, number) for number, report in enumerate(reports, first_number)
    )


class Term(NamedTuple):
    name: str
    meaning: str
    # Finds the term, in any of its forms, in a text without digits.
    pattern: re.Pattern[str]


def write_report(run: Run, path: Path, regions: Iterable[str], terms: set[Term]) -> None:
    """Write the page, with Plotly and every chart inside it.

    Args:
        run: What to show.
        path: Where to write.
        regions: If there are several, their `listed_regions` in order.
        terms: Those that the details use, to be explained at the foot of the page.
    """
    if run.write_page:
        run.write_page(run, path)
        return
    page = load_template("report.html").generate(
        run=run,
        version=__version__,
        layout=Layout.of(run),
        regions=regions,
        used_terms=terms,
        overview_sentences=overview_sentences(run.answers),
        plotly=resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )
    with path.open("w", encoding="utf-8") as file:
        file.writelines(page)


@cache
def glossary() -> tuple[Term, ...]:
    """Every term of glossary.toml, in alphabetical order."""
    text = resources.files("undercount.report").joinpath("glossary.toml").read_text(encoding="utf-8")
    terms = (
        Term(name, entry["meaning"], re.compile(rf"\b(?:{entry['pattern']})\b"))
        for name, entry in tomllib.loads(text).items()
    )
    return tuple(sorted(terms, key=lambda term: term.name.casefold()))


def terms_in(texts: Iterable[str]) -> list[Term]:
    """The terms that these texts use."""
    # Regions' sentences mostly differ in their numbers alone, so without those each is searched once.
    found = {name for text in texts for name in _names_in(re.sub(r"(?<![A-Za-z])\d[\d,.]*", "", text))}
    return [term for term in glossary() if term.name in found]


@lru_cache(maxsize=4096)
def _names_in(text: str) -> frozenset[str]:
    return frozenset(term.name for term in glossary() if term.pattern.search(text))


def terms_of_answer(answer: Answer) -> list[Term]:
    """Those of the headline and the facts, which are explained right beneath them."""
    return terms_in([answer.headline, *(text for fact in answer.facts for text in (fact.label, fact.text))])


def terms_of_details(report: RegionReport) -> list[Term]:
    """Those of everything else in a region's part of the page."""
    texts = [text for answer in report.answers for text in (*answer.assumptions, *answer.warnings)]
    texts += [text for chart in report.charts for text in (chart.title, chart.caption or "")]
    texts += [text for title, rows in report.listings.items() for text in (title, *rows[0])]
    return terms_in(texts)
