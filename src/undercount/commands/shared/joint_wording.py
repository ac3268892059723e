"""The words for the joint method's notices and labels, and the verdict with which other answers open."""

from dataclasses import replace
from typing import NamedTuple, assert_never

from undercount.choices import DatedBy
from undercount.days import day_of, iso
from undercount.model.disease import Disease
from undercount.report.contents import Answer, Fact
from undercount.report.numbers import interval_text, percent, two_places
from undercount.report.trend import findings_numbers, trend_facts, verdict_sentence, why_no_trend
from undercount.surveillance.analysis import Findings
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.sensitivity import Sensitivity

_SOURCES: dict[notices.RatioSource, str] = {
    "given": "as given",
    "preset": "the preset's, not adjusted for age",
    "age-adjusted": "adjusted for age",
    "age-predicted": "for the ages that are usual at this level of development",
}


class Terms(NamedTuple):
    """The words for one series."""

    # One observation of it, and several.
    singular: str
    plural: str
    # Its ratio to infections, and the option that gives that.
    ratio: str = ""
    flag: str | None = None
    # What its delay leads to.
    event: str = ""
    # For the chart of a survey.
    caption: str = ""


_TERMS = {
    "cases": Terms("count", "cases", ratio="share reported", event="report"),
    "deaths": Terms("count", "deaths", ratio="infection fatality ratio", flag="--ifr", event="death"),
    "admissions": Terms("count", "admissions", ratio="share admitted", flag="--ihr", event="admission"),
    "serology": Terms(
        "serosurvey",
        "serosurveys",
        caption="Antibodies take two weeks to appear, and some assays lose them, so surveys lie below the "
        "line.",
    ),
    "prevalence": Terms("swab survey", "swab surveys"),
    "wastewater": Terms("sample", "wastewater", ratio="virus shed for each infection", event="shedding"),
    "visit_share": Terms(
        "share", "visit shares", ratio="share of visits for each infection", event="a visit"
    ),
    "rate": Terms("rate", "rates", ratio="rate for each infection", event="a visit"),
    "positivity": Terms("share", "positivity", ratio="positivity for each infection", event="a test"),
}
# For the axis of a chart.
LEVEL_LABELS = {
    "visit_share": "share of visits",
    "positivity": "share of tests",
    "rate": "rate",
    "in_hospital": "people in hospital",
    "in_icu": "people in intensive care",
}


def terms(series: str) -> Terms:
    """A series without words of its own goes by its name."""
    name = series.replace("_", " ")
    return _TERMS.get(series, Terms("observation", name, ratio=f"scale of {name}", event=name))


def assumption_sentence(notice: notices.JointAssumption) -> str:
    match notice:
        case notices.AssumedRatio():
            return _assumed_ratio(notice)
        case notices.FullRegistration(takes_hdi):
            remedy = "--hdi, the country's human development index, or " if takes_hdi else ""
            return (
                "Every death from the disease is taken to be registered. Where many are not, the estimate is "
                f"far too low: give {remedy}--completeness."
            )
        case notices.RegistrationByHdi(series):
            return (
                f"The share of {terms(series).plural} that is counted, and the share reported, are predicted "
                "from the human development index."
            )
        case notices.UntestedRatio(series, ratio):
            words = terms(series)
            return (
                f"The {words.ratio} is assumed to be about {percent(ratio)}, as far as the population leaves "
                f"room for that many infections. {words.plural.capitalize()} alone cannot test this."
            )
        case notices.MeanDelays(days):
            delays = ", ".join(
                f"{mean:.3g} days to {_event(series, dated_by)}" for series, dated_by, mean in days
            )
            return f"From infection, on average: {delays}."
        case notices.DelaysChanged(change):
            direction = "longer" if change > 0 else "shorter"
            return (
                f"Those delays are {abs(change):g} day(s) {direction} than the preset's, as the swabs show."
            )
        case notices.LatestIncomplete(series, share) if share < 0.01:
            return (
                f"Hardly any of the latest day's {terms(series).plural} can have been reported yet. The "
                "recent counts are corrected for the reports still to come."
            )
        case notices.LatestIncomplete(series, share):
            return (
                f"The latest count of {terms(series).plural} is taken to be {share:.0%} of what it will "
                "be once all reports are in."
            )
        case notices.LocalRt(share):
            return (
                f"{percent(share)} of the cases were imported. They count among the infections and their "
                "growth, but Rt is that of local transmission."
            )
        case notices.NoWaning(assays):
            return f"Antibodies are taken not to wane for these assays: {', '.join(assays)}."
        case notices.ScaleLearned(names):
            return (
                f"The scale of the {' and '.join(terms(name).plural for name in names)} is learned from "
                "the other data, and may drift, so the interval widens away from those."
            )
        case notices.PooledGrowth():
            return "The latest growth is drawn towards that of the other regions, as far as they move alike."
        case notices.Pooled():
            return (
                "Reporting and severity are drawn towards those of the file's other regions, as far as they "
                "prove alike."
            )
        case _:
            assert_never(notice)


def _event(series: str, dated_by: DatedBy) -> str:
    """What the dates of a series are those of."""
    if dated_by == "onset":
        return "first symptoms"
    if series == "deaths" and dated_by == "report":
        return "a death's report"
    return "specimen" if series == "cases" and dated_by == "event" else terms(series).event


def _assumed_ratio(notice: notices.AssumedRatio) -> str:
    words = terms(notice.series)
    lowest, highest = notice.ratios
    value = f"{100 * lowest:.2g}%"
    if highest >= 1.05 * lowest:
        value = f"{100 * lowest:.2g} to {100 * highest:.2g}% by date"
    factors = " to ".join(dict.fromkeys(f"{factor:.1f}" for factor in notice.factors))
    sentence = (
        f"{words.ratio.capitalize()} {value} ({_SOURCES[notice.source]}), within a factor of {factors}."
    )
    if notice.completeness < 1:
        sentence += f" {percent(notice.completeness)} of {words.plural} are counted."
    return sentence


def _unsuited_dates(notice: notices.UnsuitedDates) -> str:
    first, last = notice.suits
    flags = " or ".join(flag for series in notice.anchors if (flag := terms(series).flag))
    if notice.first_day < day_of(first):
        return (
            f"The preset {notice.preset} suits {first} to {last}, and the counts start on "
            f"{iso(notice.first_day)}. Check --disease" + (f", or give {flags}." if flags else ".")
        )
    return (
        f"The sources of the preset {notice.preset} reach until {last}, and the counts until "
        f"{iso(notice.last_day)}, so its last values are carried on."
        + (f" If you know better, give {flags}." if flags else "")
    )


def warning_sentence(notice: notices.JointWarning) -> str:
    match notice:
        case notices.OutsideDates(series, number):
            return (
                f"{number} {terms(series).singular}(s) end outside the dates of the counts, and were not "
                "used."
            )
        case notices.NoOverlap(series):
            return (
                f"The {terms(series).plural} and the counts hardly overlap, so the level is carried from "
                "one to the other by the trend alone."
            )
        case notices.TooFewDetections(series):
            return f"The virus was detected on too few days for the {terms(series).plural} to be used."
        case notices.ScaleChanged(series, first_day, last_day, factor):
            change = f"{'rose' if factor > 1 else 'fell'} {max(factor, 1 / factor):.1f}-fold"
            return (
                f"The {terms(series).plural} and the other data disagree from {iso(first_day)} to "
                f"{iso(last_day)}. The fit takes it that the {terms(series).ratio} {change}."
            )
        case notices.SitesDisagree(sites):
            listed = ", ".join(f"{site} ({factor:.2g} times)" for site, factor in sites[:5])
            more = f" and {len(sites) - 5} more" if len(sites) > 5 else ""
            return f"In the last four weeks, these sites are far from the region's curve: {listed}{more}."
        case notices.NeedsPopulation(series):
            return (
                f"The {terms(series).plural} were not used, since the population is unknown. Add "
                "--population."
            )
        case notices.NoPresetSection(series):
            return f"The disease file has no [{series}] table, so they were not used."
        case notices.UnknownRatio(series):
            words = terms(series)
            remedy = f" Give {words.flag}." if words.flag else ""
            return f"The preset has no {words.ratio}, so {words.plural} cannot set the level.{remedy}"
        case notices.NotRecorded(series):
            return (
                f"So many cases and no {terms(series).plural} suggests that they are not recorded. They were "
                "ignored."
            )
        case notices.WeakAnchor(series, total):
            return (
                f"There are so few {terms(series).plural} ({total:.0f}) that the level rests largely on "
                "assumptions."
            )
        case notices.UnsuitedDates():
            return _unsuited_dates(notice)
        case notices.NoDelayForDates(series):
            return (
                f"The {terms(series).plural} are dated by onset, but the disease file has no `incubation`, "
                "so their delay to report is used, and infections may be placed too early."
            )
        case notices.ConflictingSurveys(series, surveys):
            listed = ", ".join(f"{iso(day)} ({prevalence:.1%})" for day, prevalence in surveys)
            return f"These {terms(series).plural} conflict with the other evidence: {listed}."
        case notices.ConflictingRatio(series, days, other, multiple):
            dates = f"{iso(days[0])} to {iso(days[-1])}" if len(days) > 1 else iso(days[0])
            words = terms(other)
            return (
                f"The {terms(series).plural} of {dates} conflict with the {words.plural}: they put the "
                f"{words.ratio} at {multiple:.2g} times the assumed. Check that {words.plural} are complete, "
                "and the surveys representative."
            )
        case notices.FewRecentCounts(total):
            return f"Rt is poorly determined: there are only {total:.0f} counts in the last three weeks."
        case notices.ShortSeries(length):
            return f"With only {length} days of data, most of the estimate is extrapolation."
        case notices.Outliers(series, number, worst_days):
            return (
                f"{series}: {number} {terms(series).singular}(s) far from the fit were given little weight "
                f"({', '.join(map(iso, worst_days))})."
            )
        case notices.LargeOpeningTotal(count):
            return (
                f"The running total starts at {count:,.0f}. The infections behind that are included at the "
                "first day's ratio, which is a guess."
            )
        case notices.NearlyAllReported():
            return (
                "The deaths are so few that nearly every infection seems reported. Check that deaths are "
                "complete, and the IFR."
            )
        case _:
            assert_never(notice)


def sensitivity_label(sensitivity: Sensitivity) -> str:
    words = terms(sensitivity.series)
    match sensitivity.assumption:
        case "ratio":
            # The fitted share is a result, and has that name to itself.
            return f"prior {words.ratio}" if sensitivity.series == "cases" else words.ratio
        case "delay":
            return f"days from infection to {words.plural}"
        case _:
            assert_never(sensitivity.assumption)


def further_data_label(data: notices.FurtherData) -> str:
    match data:
        case notices.NothingMore():
            return "nothing more"
        case notices.NewSurvey(series, people):
            return f"a {terms(series).singular} of {people:,} people"
        case notices.NewSeries(series):
            return f"counts of {terms(series).plural}"
        case notices.ExactRatio(series):
            return f"the exact {terms(series).ratio}"
        case _:
            assert_never(data)


def led_by_trend(answer: Answer, found: Findings, disease: Disease) -> Answer:
    """The answer of `nowcast`, `forecast` or `monitor`, after the verdict that `estimate` gives."""
    answer = replace(answer, numbers={**answer.numbers, **findings_numbers(found)})
    if answer.status != "ok":
        return answer
    if found.trend is None or found.rt is None:
        warning = f"There is no verdict on whether infections are growing. {why_no_trend(found)}"
        return replace(answer, warnings=[*answer.warnings, warning])
    source = f"The trend and Rt are those that `estimate` gives, with the delays of {disease.name}."
    return replace(
        answer,
        headline=f"{verdict_sentence(found.trend)} {answer.headline}",
        facts=[
            *trend_facts(found.trend),
            Fact("Latest Rt", interval_text(found.rt, two_places)),
            *answer.facts,
        ],
        assumptions=[*answer.assumptions, source, *map(assumption_sentence, found.assumptions)],
        warnings=[*answer.warnings, *map(warning_sentence, found.warnings)],
    )
