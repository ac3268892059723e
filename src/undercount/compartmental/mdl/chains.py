"""Runs BaseInfer or MDLInfer as published: each sub-period starts where the last one ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.calibration import UNLIMITED_POPULATION, model_population, population_notices
from undercount.compartmental.fit.settings import ModelChoice
from undercount.compartmental.mdl.anchors import Anchors, Evidence, RatePrior
from undercount.compartmental.mdl.calibrators import Calibration, Calibrator
from undercount.compartmental.mdl.notices import MdlNotice, NothingToAnchor
from undercount.compartmental.mdl.options import MdlOptions
from undercount.compartmental.mdl.search import Search, adjust_days, bits_each, no_bits, scan_rates
from undercount.compartmental.mdl.window import Window, can_inherit_immunity, compile_for_mdl, smoothed
from undercount.data.counts import Counts
from undercount.data.side_tables.calendars import LEAST_DAYS, Period
from undercount.data.side_tables.surveys import SymptomSurvey
from undercount.days import iso
from undercount.errors import InputError, NoSignal
from undercount.inference.estimates import ceiling
from undercount.model.model import declaration
from undercount.tasks import ParallelMap, serial_map

_LONGEST_LEAD = 366
# These models know no reinfection, so with more people immune they could not fit the waves of later years.
_MOST_IMMUNE = 0.5

# The paper's sub-periods run from 10 to 42 days.
SHORTEST, LONGEST = 10, 42


@dataclass(frozen=True)
class MdlSettings(MdlOptions):
    """The options as they were given, the model, and what was read for them."""

    choice: ModelChoice
    # By region. None chooses them by description length.
    periods: Mapping[str, Sequence[Period]] | None = None
    symptom_surveys: Mapping[str, SymptomSurvey] = field(default_factory=dict)


@dataclass(frozen=True)
class PeriodFit:
    """One sub-period's fit. A chain is a list of them. BaseInfer makes no search."""

    period: Period
    calibration: Calibration
    search: Search | None = None


@dataclass
class Chains:
    """One region, ready to be fitted under any starting size and weight."""

    counts: Counts
    settings: MdlSettings
    # The disease, its fatality ratio and this region's serosurveys.
    evidence: Evidence
    warnings: list[MdlNotice] = field(default_factory=list)

    def __post_init__(self) -> None:
        counts, given = self.counts, self.settings.periods
        if "cases" not in counts.series or not counts.series["cases"].dated().total:
            raise NoSignal("No new cases were reported.")
        if counts.days < LEAST_DAYS:
            raise NoSignal(f"There are fewer than {LEAST_DAYS} days of counts.")
        self.series = {
            name: smoothed(series, counts.first_day, counts.days)
            for name, series in counts.series.items()
            if name in ("cases", "deaths") and len(series.dated())
        }
        if given is None:
            self.periods = choose_periods(self.series["cases"], counts.first_day)
        else:
            self.periods = within(given.get(counts.region, ()), counts.first_day, counts.last_day)
        if not self.periods:
            raise NoSignal("The periods file has no period for this region within the dates of its counts.")
        self.population = model_population(counts)
        self.warnings += population_notices(counts)
        choice = self.settings.choice
        first = self.periods[0].start
        self.origin = first - declaration(choice.model).time.lead if choice.start is None else choice.start
        if not 0 <= first - self.origin <= _LONGEST_LEAD:
            raise InputError(
                f"--start {iso(self.origin)} must be within a year before the first sub-period, of "
                f"{iso(first)}."
            )
        model = choice.at(self.origin)
        self.inherits_immunity = self.settings.mdl_rule == "restart" and can_inherit_immunity(model)
        self.program = compile_for_mdl(model, with_immunity=self.inherits_immunity)
        self.anchors = self._find_anchors() if self.settings.mdl_anchor else None
        self.rate_prior = self._rate_prior()

    def _rate_prior(self) -> RatePrior:
        counts = self.counts
        reported = counts.series["cases"].cumulative(counts.first_day, counts.days)
        lowest = np.clip(np.max(reported / ceiling(counts.people, counts.days)), 1e-6, 1.0)
        prior = RatePrior.of(self.evidence.disease.cases, self.periods, float(lowest))
        if self.anchors:
            return prior.given(self.anchors.measurements(self.periods, self.series["cases"]))
        return prior

    def _find_anchors(self) -> Anchors | None:
        """The deaths and the serosurveys, if any bear on the sub-periods."""
        disease, surveys, deaths = self.evidence
        lag = max(0, round(deaths.outcome.delay.mean - disease.cases.delay.mean)) if deaths else 0
        surveys = surveys if self.counts.population else ()
        anchors = Anchors(self.counts, self.population, deaths, lag, surveys)
        if not anchors.names(self.periods):
            self.warnings.append(NothingToAnchor())
            return None
        return anchors

    def fresh_window(self, period: Period, earlier: float, weight: float, *, depletes: bool = True) -> Window:
        """A sub-period that starts from its own counts, after the `earlier` infections.

        Unless it `depletes` the susceptible, its population is unlimited.
        """
        first = self.counts.first_day
        is_first = period == self.periods[0]
        return Window(
            self.program,
            self.population if depletes else UNLIMITED_POPULATION,
            self.series,
            slice(period.start - first, period.end - first + 1),
            model_day=period.start - self.origin,
            lead=period.start - self.origin if is_first else self.program.model.time.lead,
            previous=None,
            weight=weight,
            immune=min(earlier, _MOST_IMMUNE * self.population) if self.inherits_immunity else 0.0,
        )

    def _window(self, period: Period, chain: list[PeriodFit], weight: float) -> Window:
        first = self.counts.first_day
        # After a gap the model starts afresh from the counts, as the paper's autumn windows do.
        follows = bool(chain) and chain[-1].period.end == period.start - 1
        return Window(
            self.program,
            self.population,
            self.series,
            slice(period.start - first, period.end - first + 1),
            model_day=period.start - self.origin,
            lead=0 if follows else self.periods[0].start - self.origin,
            previous=chain[-1].calibration if follows else None,
            weight=weight,
        )

    def baseline(self, size_factor: float, calibrator: Calibrator) -> list[PeriodFit]:
        """BaseInfer: calibrate to the reported counts alone, from this multiple of the hidden start."""
        chain: list[PeriodFit] = []
        for period in self.periods:
            chain.append(
                PeriodFit(period, calibrator(self._window(period, chain, 0.0).calibrate(None, size_factor)))
            )
        return chain

    def mdl(
        self,
        baseline: list[PeriodFit],
        size_factor: float,
        weight: float,
        steps: int,
        calibrator: Calibrator,
        parallel_map: ParallelMap = serial_map,
    ) -> list[PeriodFit]:
        """MDLInfer: in each sub-period of `baseline`, find the infections with the shortest description."""
        chain: list[PeriodFit] = []
        for part in baseline:
            earlier = sum(each.calibration.total.sum() for each in chain)
            window = self._window(part.period, chain, weight)
            anchor_bits = partial(self.anchors.bits, part.period, earlier) if self.anchors else no_bits
            cost = self.settings.mdl_cost
            scan = scan_rates(
                window, part.calibration, size_factor, cost, calibrator, parallel_map, anchor_bits
            )
            cheapest = int(np.argmin(scan.costs))
            found = adjust_days(
                window,
                part.calibration,
                scan,
                cheapest,
                steps,
                calibrator=calibrator,
                anchor_bits=anchor_bits,
            )
            chain.append(PeriodFit(part.period, found.calibration, found))
        return chain


def within(periods: Sequence[Period], first_day: int, last_day: int) -> list[Period]:
    """The periods cut to the data. A stub too short to fit joins the period next to it, or is dropped."""
    kept: list[Period] = []
    for period in periods:
        start, end = max(period.start, first_day), min(period.end, last_day)
        if end - start + 1 >= LEAST_DAYS:
            kept.append(Period(start, end))
        elif start <= end and kept and kept[-1].end == start - 1:
            kept[-1] = Period(kept[-1].start, end)
    return kept


def choose_periods(reported: Floats, first_day: int) -> list[Period]:
    """The cheapest description of the counts as pieces of steady growth, found by dynamic programming.

    One transmission rate gives near-exponential counts, so that shape stands in for the model. A piece costs
    its length, its two levels and its residuals, in the code of the method itself.
    """
    weekly = np.convolve(reported, np.ones(7))[6:]
    # Stray early cases cannot start a model. Begin where there is a case a day, or else at the first case.
    begin = int(np.argmax((weekly >= min(7, weekly.max())) & (reported > 0)))
    begin = max(0, min(begin, reported.size - SHORTEST))
    counts = reported[begin:]
    best = np.append(0.0, np.full(counts.size, np.inf))
    cut = np.zeros(counts.size + 1, dtype=np.int64)
    for end in range(min(SHORTEST, counts.size), counts.size + 1):
        lengths = np.arange(min(SHORTEST, end), min(LONGEST, end) + 1)
        totals = best[end - lengths] + _piece_costs(counts[end - lengths[-1] : end][::-1], lengths)
        best[end], cut[end] = totals.min(), end - lengths[np.argmin(totals)]
    bounds = [counts.size]
    while bounds[-1]:
        bounds.append(int(cut[bounds[-1]]))
    return [
        Period(first_day + begin + start, first_day + begin + stop - 1)
        for start, stop in pairwise(bounds[::-1])
    ]


def _piece_costs(backwards: Floats, lengths: Ints) -> Floats:
    """The cost of a piece over the first `length` of these counts, for each length."""
    day, weight, level = np.arange(backwards.size), backwards + 1, np.log(backwards + 0.5)
    total, days, squares, levels, products = (
        np.cumsum(weight * term)[lengths - 1] for term in (1, day, day**2, level, day * level)
    )
    slope = (total * products - days * levels) / (total * squares - days**2)
    fitted = np.exp(np.minimum(((levels - slope * days) / total)[:, None] + slope[:, None] * day, 40)) - 0.5
    # Residuals within a count's own Poisson noise are no reason for another piece.
    residuals = bits_each((backwards - fitted) / np.sqrt(weight) * 3) * (day < lengths[:, None])
    ends = bits_each(fitted[:, 0]) + bits_each(fitted[np.arange(lengths.size), lengths - 1])
    return np.asarray(residuals.sum(axis=1) + ends + bits_each(lengths.astype(np.float64)))
