"""The verdict on growth, in words and as the numbers of summary.json."""

import math
from typing import Any

from undercount.days import iso
from undercount.report.contents import Fact
from undercount.surveillance.joint.growth import Trend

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
