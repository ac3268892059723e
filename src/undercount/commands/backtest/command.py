"""`backtest`: how good have such forecasts been?"""

from collections.abc import Sequence

import pandas as pd

from undercount.commands.backtest.nowcasts import score_nowcasts
from undercount.commands.backtest.options import Options
from undercount.commands.backtest.present import QUESTION, SCHEMAS, overall_report, region_report
from undercount.commands.shared.analysis import prepare
from undercount.commands.shared.call import Call
from undercount.commands.shared.forecasting import forecasting_for
from undercount.commands.shared.options import Data
from undercount.commands.shared.public import public_function
from undercount.data.counts import Counts
from undercount.data.options import sources_of
from undercount.data.side_tables.hub_forecasts import read_forecasts
from undercount.data.text.cells import NameIndex
from undercount.data.totals import total_among
from undercount.days import day_of, iso
from undercount.errors import InputError
from undercount.report.result import Result
from undercount.surveillance.forecast.backtest import BASELINE, OURS, TASK, replay, score, summarise
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.preparation import DEADLINE_DAYS, History
from undercount.surveillance.weeks import LEVELS, TARGETS, saturday_after

_USUAL_WEEKS = 12
_MOST_WEEKS = 52
_LEAST_HISTORY_DAYS = 28


def run(call: Call, options: Options) -> Result:
    if options.nowcasts:
        return score_nowcasts(call, options)
    call.refuse_unused(NowcastOptions, "on forecasts. Add --nowcasts")
    prepared = prepare(call, call.read(options.data).regions, call.disease)
    regions, _, history, forecaster = forecasting_for(call, prepared, options)
    references = _reference_dates(regions, history, options)
    others = _compared_forecasts(call, options.compare, regions)
    ours = replay(forecaster, history, references, options.weeks)
    scored = score(pd.concat([ours, *others]), regions, references, options.weeks)
    if scored.empty:
        raise InputError(
            "No forecast could be scored: the counts have no whole week after these dates. Change --first "
            "and --last."
        )
    if unscored := sorted({name for each in others for name in each["model"]} - set(scored["model"])):
        call.warnings.append(
            f"--compare: {', '.join(unscored)} share no date, location and target with this run."
        )
    total = total_among(regions)
    left_out = total.region if total else None
    summary = summarise(scored, left_out)
    reports = [region_report(counts.region, scored, summary) for counts in regions]
    overall = overall_report(scored, summary, left_out, is_revised=_saw_final_counts(history, references))
    return call.result(QUESTION, SCHEMAS, reports, overall)


def _saw_final_counts(history: History, references: Sequence[int]) -> bool:
    """Whether no version is as early as any forecast's deadline."""
    return all(days[0] > references[-1] - DEADLINE_DAYS for days in history.publication_days.values())


def _reference_dates(regions: Sequence[Counts], history: History, options: Options) -> list[int]:
    """The Saturdays to forecast from."""
    earliest = saturday_after(min(counts.first_day for counts in regions) + _LEAST_HISTORY_DAYS)
    latest = saturday_after(max(counts.last_day for counts in regions)) - 7
    # The reference date of each region's first and last version is the first whose deadline it meets.
    published = [
        saturday_after(int(day) + DEADLINE_DAYS - 1)
        for days in history.publication_days.values()
        for day in days[[0, -1]]
    ]
    if options.vintages is None and min(published, default=latest) > latest:
        published = []
    if options.last is None:
        stop = min(latest, max(published, default=latest))
    else:
        stop = min(latest, day_of(options.last, "--last"))
    if options.first is None:
        start = max(earliest, min(published, default=stop - 7 * (_USUAL_WEEKS - 1)))
        if options.vintages is None:
            # The data's own history may go back for decades.
            start = max(start, stop - 7 * (_MOST_WEEKS - 1))
    else:
        start = day_of(options.first, "--first")
    references = [
        day for day in range(saturday_after(start - 1), stop + 1, 7 * options.every) if day >= earliest
    ]
    if not references:
        remedy = (
            f"Choose dates from {iso(earliest)} to {iso(latest)}."
            if earliest <= latest
            else "Give more days."
        )
        raise InputError(
            f"A backtest needs four weeks of counts before a forecast, and one after it. {remedy}"
        )
    return references


def _compared_forecasts(call: Call, compare: Data | None, regions: Sequence[Counts]) -> list[pd.DataFrame]:
    """Other teams' forecasts under our names for regions and targets: one table, or none."""
    sources = [] if compare is None else sources_of(compare)
    names = NameIndex(
        (name, counts.region) for counts in regions for name in (counts.region, *counts.aliases)
    )
    present = [name for name in TARGETS if any(name in counts.series for counts in regions)]
    usual = present[0] if len(present) == 1 else call.disease.usual_series
    if not sources:
        return []
    table = pd.concat(
        read_forecasts(call.side_table(source), LEVELS, usual, call.disease.name) for source in sources
    )
    matches = {location: set(names.get(location)) for location in table["location"].unique()}
    unambiguous = {location: found.pop() for location, found in matches.items() if len(found) == 1}
    table = table.assign(
        model=table["model"].replace({OURS: f"{OURS} (file)", BASELINE: f"{BASELINE} (file)"}),
        target=table["series"].map(TARGETS),
        location=table["location"].map(unambiguous),
    )
    return [table.drop(columns="series").drop_duplicates(["model", *TASK], keep="last")]


backtest = public_function(Options, run)
