"""The brief's report.html: one small page without scripts, which a mail program can show."""

from dataclasses import replace
from pathlib import Path

from undercount.commands.brief import opening, wording
from undercount.commands.brief.entry import Entry
from undercount.commands.brief.present import entries_of, season_chart
from undercount.report.contents import Run
from undercount.report.page import load_template, terms_in
from undercount.report.still_chart import small_svg
from undercount.surveillance.seasons import LOW_SHARE_OF_PEAK, THRESHOLDS
from undercount.version import __version__

# Beyond these, the page would be too large to send. It shows the most pressing, and says so.
_MOST_CHARTS = 240
_MOST_REGIONS = 400
# The class in brief.css of each trace of a chart. Any other is an older season.
_CLASSES = {
    "this season": "season",
    "1 year earlier": "last-year",
    "forecast": "forecast",
    "reported so far": "reported",
    "latest week": "latest",
}


def write_page(run: Run, path: Path) -> None:
    entries = entries_of(run)
    # By region and disease, each entry and its place. Both come in the order of their most pressing entry.
    grid: dict[str, dict[str, tuple[int, Entry]]] = {}
    for number, entry in enumerate(entries, start=1):
        grid.setdefault(entry.region, {})[entry.disease] = (number, entry)
    diseases = list(dict.fromkeys(entry.disease for entry in entries))
    assumptions = {name: _shared([each for each in entries if each.disease == name]) for name in diseases}
    texts = [text for own in assumptions.values() for text in own]
    texts += [problem.sentence for entry in entries[:_MOST_CHARTS] for problem in entry.problems]
    days = [entry.latest.day if entry.latest else entry.last_day for entry in entries]
    page = load_template("brief.html", "undercount.commands.brief").render(
        run=run,
        version=__version__,
        sources=[Path(name).name for name in run.inputs],
        words=wording,
        opening=opening,
        chart=_chart,
        week=wording.date_text(max(day for day in days if day is not None)),
        entries=entries,
        shown=entries[:_MOST_CHARTS],
        regions=len(grid),
        grid=list(grid.items())[:_MOST_REGIONS],
        diseases=diseases,
        assumptions=assumptions,
        years_ago=sorted({ago for entry in entries for ago in entry.earlier_seasons}),
        thresholds=THRESHOLDS,
        low_share=LOW_SHARE_OF_PEAK,
        terms=terms_in(texts),
    )
    path.write_text(page, encoding="utf-8")


def _chart(entry: Entry) -> str:
    """SVG in which every text is escaped."""
    chart = season_chart(entry)
    if chart is None:
        return ""
    traces = [replace(trace, name=_CLASSES.get(trace.name, "older")) for trace in chart.traces]
    return small_svg(replace(chart, traces=traces))


def _shared(entries: list[Entry]) -> list[str]:
    """The assumptions that hold in most of the regions that have any."""
    stated = [entry.assumptions for entry in entries if entry.assumptions]
    texts = dict.fromkeys(text for own in stated for text in own)
    return [text for text in texts if sum(text in own for own in stated) > len(stated) / 2]
