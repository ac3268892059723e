"""What every method of estimating infections returns, and the quantities that follow from infections."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Series, most_infections
from undercount.data.samples import Samples
from undercount.data.side_tables.surveys import Survey
from undercount.model.disease import Disease
from undercount.model.immunity import era_of

# The median and the ends of a 90% interval: the order of the rows of every band.
LEVELS = (0.5, 0.05, 0.95)
# The standard deviations from the centre of a normal to either end of that interval.
Z_90 = 1.645
# The series of which an infection gives at most one event.
_CAUSED = ("cases", "admissions", "deaths")
# Many paths are delayed by matrix products, for this many days at a time.
_BLOCK_DAYS = 24

Assumption_co = TypeVar("Assumption_co", covariant=True)
Warning_co = TypeVar("Warning_co", covariant=True)


class SeriesFit(NamedTuple):
    """A series, and the fitted value of each of its observations."""

    observed: Series
    expected: Floats


class SampleFit(NamedTuple):
    """Samples of a level, and the fitted value of each in its own unit."""

    samples: Samples
    # The first day that each covers.
    starts: Ints
    expected: Floats
    # All the sources together, on an arbitrary scale.
    pooled: SeriesFit


class SurveyFit(NamedTuple):
    """Surveys of prevalence, and what the fit expects of each."""

    surveys: Sequence[Survey]
    # A band: rows as in LEVELS, a column for each survey.
    expected: Floats
    # The standard deviations by which each lies from what all the other data predict.
    standardised_residuals: Floats
    # Whether they measure past infection, and so can be compared with the attack rate.
    is_cumulative: bool


@dataclass(frozen=True, kw_only=True)
class Estimate(Generic[Assumption_co, Warning_co]):
    """One method's estimate for one region.

    Each quantity is a band: rows as in LEVELS, a column for each day. Assumptions and warnings are the
    method's own typed notices, which a command words.
    """

    method: str
    days: Ints
    quantities: dict[str, Floats]
    # Whether the bands are only the envelope of fits under other assumptions, and not 90% intervals.
    is_envelope: bool = False
    # Cases reported on each day, NaN where unknown; and in all.
    reported: Floats
    reported_total: float
    fits: dict[str, SeriesFit]
    survey_fits: dict[str, SurveyFit] = field(default_factory=dict)
    anchored_by: list[str]
    converged: bool
    assumptions: Sequence[Assumption_co]
    warnings: Sequence[Warning_co]
    # The days at the end whose infections have mostly not been reported yet.
    extrapolated_days: int = 0
    # Further tables by file name, as columns; and further headline numbers.
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)


AnyEstimate: TypeAlias = Estimate[object, object]


def quantiles(draws: Floats, levels: tuple[float, ...] = LEVELS) -> Floats:
    """Quantiles down each column. One sort is several times faster than numpy.quantile here."""
    ordered = np.sort(draws, axis=0)
    position = np.array(levels) * (len(draws) - 1)
    below = np.floor(position).astype(np.int64)
    share = (position - below).reshape(-1, *[1] * (draws.ndim - 1))
    return np.asarray(ordered[below] * (1 - share) + ordered[np.ceil(position).astype(np.int64)] * share)


def delayed(events: Floats, probabilities: Floats) -> Floats:
    """Each day's expected outcomes from the events of that day and earlier ones, along the last axis."""
    if events.ndim == 1:
        return np.convolve(events, probabilities)[: events.size]
    days = events.shape[-1]
    # Each block of outcomes stems from its own days and from those that the delay reaches back to.
    reach = probabilities.size - 1
    matrix = delay_matrix(probabilities, reach + _BLOCK_DAYS)[:, reach:]
    outcomes = np.empty_like(events, dtype=np.float64)
    for start in range(0, days, _BLOCK_DAYS):
        first, stop = max(start - reach, 0), min(start + _BLOCK_DAYS, days)
        weights = matrix[first - start + reach : stop - start + reach, : stop - start]
        np.matmul(events[..., first:stop], weights, out=outcomes[..., start:stop])
    return outcomes


def delay_matrix(probabilities: Floats, days: int) -> Floats:
    """Row d has the probability of an outcome on each day, for an event on day d."""
    # Rows that are read one element shorter than they were written each start a day later.
    rows = np.zeros((days, days + probabilities.size))
    rows[:, : probabilities.size] = probabilities
    return rows.ravel()[:-days].reshape(days, -1)


def over_spans(daily: Floats, first: Ints, last: Ints) -> Floats:
    """Sums along the last axis, each from one position to another inclusive."""
    padded = np.concatenate([daily, np.zeros((*daily.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, np.column_stack([first, last + 1]).ravel(), axis=-1)[..., ::2]


def reproduction_number(infections: Floats, generation_weights: Floats) -> Floats:
    """Infections over the infectiousness of those before. The first generation has too few before it."""
    infectiousness = delayed(infections, generation_weights)
    infectiousness.clip(1e-200, np.inf, out=infectiousness)
    return np.divide(infections, infectiousness, out=infectiousness)


def ceiling(population: float | None, days: int) -> Floats:
    """The most infections there can have been by each day."""
    return most_infections(population or np.inf, np.arange(1.0, days + 1))


class TotalBounds(NamedTuple):
    """The least and the most infections that there can have been by each day."""

    least: Floats
    most: Floats


def total_bounds(counts: Counts, disease: Disease) -> TotalBounds:
    """On each day of the counts.

    There are no fewer infections than cases, admissions or deaths. There are no more than one a person, or
    than one a person for each of the disease's intervals of reinfection.
    """
    days = counts.days
    caused = [
        counts.series[name].cumulative(counts.first_day, days) for name in _CAUSED if name in counts.series
    ]
    intervals = np.array([each.interval for each in disease.reinfection])
    each_person = np.cumsum(1 / intervals[era_of(disease.reinfection, counts.first_day + np.arange(days))])
    most = (counts.people or np.inf) * np.maximum(each_person, 1.0)
    return TotalBounds(np.max([np.zeros(days), *caused], axis=0), most)


def accumulate(
    infections: Floats, earlier: Floats, bounds: TotalBounds, cases: Floats | None, population: float | None
) -> dict[str, Floats]:
    """The totals of each path of infections, kept within the bounds.

    Args:
        infections: Shape (paths, days).
        earlier: Each path's infections before the first day.
        bounds: For each day.
        cases: Those that the infections until each day have given or will give, or None if none are counted.
        population: None if it is unknown.
    """
    cumulative = np.cumsum(infections, axis=1, dtype=np.float64)
    cumulative += earlier[:, None]
    np.maximum(cumulative, bounds.least, out=cumulative)
    np.minimum(cumulative, bounds.most, out=cumulative)
    daily = np.empty_like(cumulative)
    np.subtract(cumulative[:, 1:], cumulative[:, :-1], out=daily[:, 1:])
    # A first total that had to be raised was raised for the time before, not for that one day.
    daily[:, 0] = np.minimum(cumulative[:, 0], infections[:, 0])
    paths = {"infections": daily, "cumulative_infections": cumulative}
    if cases is not None:
        shares = cumulative.clip(1e-300, np.inf)
        np.divide(cases, shares, out=shares)
        paths["cumulative_reported_fraction"] = shares.clip(-np.inf, 1.0, out=shares)
    if population:
        paths["attack_rate"] = cumulative / population
    return paths
