"""Turns the options and the side files into the one analysis that the surveillance commands show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import DataOptions, EstimatorOptions
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import SERIES, Counts
from undercount.data.options import Source
from undercount.data.side_tables.surveys import Survey, read_surveys
from undercount.data.side_tables.vintages import read_vintages
from undercount.days import iso
from undercount.errors import InputError
from undercount.model.disease import Disease
from undercount.surveillance.analysis import Analysis
from undercount.surveillance.joint.observations.kinds import usable_series
from undercount.surveillance.joint.options import JointOptions, TrendOptions
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.preparation import Preparation, first_incomplete_day

_INCOMPLETE = (
    "The counts are by the date of onset or of the event, and have no dates of report, so the last days are "
    "probably incomplete."
)


class Prepared(NamedTuple):
    """Today's analysis, and the preparation that can also give the counts of an earlier day."""

    preparation: Preparation
    analysis: Analysis


def prepare(call: Call, as_read: Sequence[Counts], disease: Disease) -> Prepared:
    """Prepare the regions that the call has read, and set up their analysis. Nothing is fitted yet."""
    options = call.options
    preparation = preparation_for(call, as_read, disease)
    regions = preparation.applied_to(as_read, call.read_options().published_by, with_nowcasts=True)
    if (day := first_incomplete_day(regions)) is not None:
        call.warnings.append(
            f"{_INCOMPLETE} Those from {iso(day)} on were not trusted, and were left out. If you know the "
            "mean wait for a report, give --reporting-delay, which is 0 for final counts."
        )
    settings = JointSettings(disease, **options.values_of(TrendOptions))
    analysis = Analysis(regions, settings, call.seed, call.resumable, cast(DataOptions, options).total)
    if isinstance(options, EstimatorOptions):
        _warn_of_odd_options(call, regions, options)
        analysis = replace(
            analysis,
            settings=replace(settings, **options.values_of(JointOptions)),
            serosurveys=_surveys(call, regions, options.serology),
            swab_surveys=_surveys(call, regions, options.prevalence),
        )
    return Prepared(preparation, analysis)


def preparation_for(call: Call, as_read: Sequence[Counts], disease: Disease) -> Preparation:
    """With --vintages and --reporting-delay, where the command takes them."""
    vintages, delay = (getattr(call.options, keyword, None) for keyword in ("vintages", "reporting_delay"))
    if delay is not None and vintages is not None:
        raise InputError("--reporting-delay and --vintages say the same thing in two ways. Give one.")
    preparation = Preparation(records_with_versions(call, as_read, vintages), disease, delay, call.seed)
    if vintages is not None and not preparation.histories:
        call.warnings.append("--vintages has no effect: no count in it was published twice.")
    return preparation


def warn_of_incomplete_days(call: Call, as_read: Sequence[Counts]) -> None:
    """For a command that takes the counts as they are, where `prepare` would leave the last days out."""
    by_event = [each for each in as_read if set(each.dated_by.values()) - {"report"}]
    # With --until, the user has already chosen where the counts end.
    if not by_event or call.read_options().last_day is not None:
        return
    regions = preparation_for(call, by_event, call.nearest_disease).applied_to(by_event)
    if (day := first_incomplete_day(regions)) is not None:
        call.warnings.append(
            f"{_INCOMPLETE} A decline from {iso(day)} on may not be real. `estimate`, `forecast`, `monitor` "
            f"and `brief` leave those days out. For a model, give --until {iso(day - 1)}."
        )


def nowcasters_for(
    call: Call, preparation: Preparation, regions: Sequence[Counts], options: NowcastOptions
) -> dict[str, Nowcaster]:
    """A nowcaster for each series that was published more than once. There is at least one."""
    nowcasters = {name: each for name, each in preparation.nowcasters(options).items() if name in SERIES}
    if not nowcasters:
        raise InputError(
            f"{', '.join(call.inputs)}: no count was published on more than one day, so nothing shows how "
            "late reports are. A nowcast needs a report_date or as_of column, a line list with dates of "
            "event and of report, or earlier versions in --vintages."
        )
    if unrevised := sorted({name for counts in regions for name in counts.series} - set(nowcasters)):
        call.warnings.append(f"There is no nowcast of {' or '.join(unrevised)}, for want of revised counts.")
    return nowcasters


def records_with_versions(
    call: Call, regions: Sequence[Counts], vintages: Source | None
) -> dict[str, RawRegion]:
    """Each region's rows, with the earlier versions of --vintages if that is given."""
    records = {
        each.region: replace(call.records[each.region], population=each.population) for each in regions
    }
    if vintages is None:
        return records
    versions = read_vintages(call.side_table(vintages), regions)
    return records | {region: each.added_to(records[region]) for region, each in versions.items()}


def _surveys(call: Call, regions: Sequence[Counts], source: Source | None) -> dict[str, tuple[Survey, ...]]:
    """For every region, its surveys that had ended by --until."""
    surveys = {} if source is None else read_surveys(call.side_table(source), regions)
    until = call.read_options().last_day
    return {
        counts.region: tuple(
            each for each in surveys.get(counts.region, ()) if until is None or each.end <= until
        )
        for counts in regions
    }


def _warn_of_odd_options(call: Call, regions: Sequence[Counts], options: EstimatorOptions) -> None:
    _warn_of_odd_ratio(call, regions, "--ifr", options.ifr, "deaths")
    _warn_of_odd_ratio(call, regions, "--ihr", options.ihr, "admissions")
    if options.hdi is not None and not any(
        outcome and outcome.by_hdi for outcome in map(call.disease.outcome, usable_series())
    ):
        call.warnings.append(f"--hdi has no effect for {call.disease.name}. Give --completeness instead.")


def _warn_of_odd_ratio(
    call: Call, regions: Sequence[Counts], flag: str, ratio: float | None, series: str
) -> None:
    """Of a ratio that has no series to act on, or that looks like a percentage."""
    if ratio is None:
        return
    outcome = call.disease.outcome(series)
    usual = outcome.ratio if outcome and outcome.ratio else 1
    if not any(series in counts.series for counts in regions):
        call.warnings.append(f"{flag} has no effect, since there are no {series}.")
    elif ratio > 20 * usual:
        call.warnings.append(
            f"{flag} {ratio:g} means {ratio:.0%} of the infected. For {ratio:g}%, write {ratio / 100:g}."
        )
