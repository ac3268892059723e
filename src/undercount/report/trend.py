"""The verdict on growth, Rt and the latest week, as every surveillance command words and records them."""

import math
from typing import Any

from undercount.days import iso
from undercount.report.contents import Fact
from undercount.report.numbers import interval_numbers
from undercount.surveillance.analysis import Findings
from undercount.surveillance.forecast.result import Forecast
from undercount.surveillance.joint.growth import Trend
from undercount.surveillance.weeks import MEDIAN, LatestWeek

# Beyond this, a doubling time says only that little is changing.
_LONGEST_DAYS = 180


def chance(probability: float) -> str:
    """A probability in whole percent, which never claims certainty."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def pace(trend: Trend) -> str:
    """Such as "doubling every 12 days"."""
    rate = float(trend.growth_rate[0])
    if abs(rate) < math.log(2) / _LONGEST_DAYS:
        return "changing little"
    return f"{'doubling' if rate > 0 else 'halving'} every {math.log(2) / abs(rate):.0f} days"


def verdict_sentence(trend: Trend) -> str:
    """With its probability, and the doubling or halving time."""
    date, growing = iso(trend.day), trend.probability_growing
    if trend.verdict == "unclear":
        return f"As of {date}, it is unclear whether infections are growing (probability {chance(growing)})."
    probability = chance(max(growing, 1 - growing))
    return f"As of {date}, infections are {trend.verdict} (probability {probability}), {pace(trend)}."


def trend_facts(trend: Trend) -> list[Fact]:
    """The verdict, which sorts by its probability, and the weekly change with its interval."""
    changes = (f"{math.expm1(7 * rate):+.0%}" for rate in trend.growth_rate)
    return [
        Fact("Trend", trend.verdict, trend.probability_growing),
        Fact("Change in a week", "{} ({} to {})".format(*changes)),
    ]


def trend_numbers(trend: Trend) -> dict[str, Any]:
    """A negative doubling time is a halving time."""
    rate, lower, upper = map(float, trend.growth_rate)
    return {
        "date": iso(trend.day),
        "growth_rate": rate,
        "growth_rate_lower": lower,
        "growth_rate_upper": upper,
        "doubling_days": math.log(2) / rate if rate else None,
        "probability_growing": trend.probability_growing,
        "verdict": trend.verdict,
    }


def latest_week_numbers(week: LatestWeek) -> dict[str, Any]:
    """It has an interval only where there is a nowcast."""
    interval = {} if week.band is None else interval_numbers(week.band)
    return {"date": iso(week.day), "reported": week.reported, "median": week.value} | interval


def findings_numbers(found: Findings) -> dict[str, Any]:
    """The keys of summary.json that are the same in every command. A withheld verdict is unclear."""
    numbers: dict[str, Any] = {"trend": {"verdict": "unclear", "reason": why_no_trend(found)}}
    if found.trend and found.rt is not None:
        numbers = {"trend": trend_numbers(found.trend), "rt": interval_numbers(found.rt)}
    return numbers | {
        "latest_week": {name: latest_week_numbers(each) for name, each in found.latest_week.items()}
    }


def why_no_trend(found: Findings) -> str:
    reason = str(found.failure)
    return reason[:1].upper() + reason[1:]


def forecast_against_trend(
    trend: Trend | None, forecast: Forecast, probability_higher: float, label: str
) -> str:
    """The sentence that reconciles a forecast with a verdict that points the other way. Else it is empty."""
    if trend is None or trend.verdict == "unclear":
        return ""
    is_growing = trend.probability_growing > 0.5
    if is_growing == (probability_higher > 0.5):
        return ""
    first, compared = forecast.quantiles[[0, forecast.compared_week], MEDIAN]
    if compared != first and (compared > first) == is_growing:
        side = "above" if is_growing else "below"
        reason = f"The forecast continues that trend, but the latest week's {label} lie {side} it"
    else:
        course = "stop growing" if is_growing else "rise"
        reason = (
            f"The verdict is about infections on {iso(trend.day)}, and the forecast about later {label}, "
            f"which it expects to {course}"
        )
    week = iso(forecast.ends[forecast.compared_week])
    higher = chance(probability_higher)
    return f"{reason}, so the chance that the week to {week} has more than the latest is {higher}."
