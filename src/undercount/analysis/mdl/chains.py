"""Runs BaseInfer or MDLInfer through a region's sub-periods, each starting where the last one ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from undercount.analysis.calibration import model_population
from undercount.analysis.estimates import NoSignal
from undercount.analysis.mdl.periods import LEAST_DAYS, Period, choose_periods, within
from undercount.analysis.mdl.search import Cost, Search, search
from undercount.analysis.mdl.smoothing import smoothed
from undercount.analysis.mdl.window import Calibration, Window, compile_for_mdl
from undercount.data.counts import Counts
from undercount.model.disease import Disease
from undercount.model.model import Model


@dataclass(frozen=True)
class MdlSettings:
    model: Model
    disease: Disease
    # By region. None chooses them by description length.
    periods: Mapping[str, Sequence[Period]] | None = None
    cost: Cost = "authors"
    weight: float = 0.01
    steps: int = 10


@dataclass(frozen=True)
class Link:
    """One sub-period of a chain."""

    period: Period
    calibration: Calibration
    search: Search | None = None


@dataclass
class Chains:
    """One region, ready to be fitted under any starting size and weight."""

    counts: Counts
    settings: MdlSettings
    warnings: list[str] = field(default_factory=list)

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
        self.population = model_population(counts, self.warnings)
        self.program = compile_for_mdl(self.settings.model)

    def _window(self, period: Period, chain: list[Link], weight: float) -> Window:
        first = self.counts.first_day
        # After a gap the model starts afresh from the counts, as the paper's autumn windows do.
        follows = bool(chain) and chain[-1].period.end == period.start - 1
        return Window(
            self.program,
            self.population,
            self.series,
            slice(period.start - first, period.end - first + 1),
            model_day=period.start - self.periods[0].start,
            previous=chain[-1].calibration if follows else None,
            weight=weight,
        )

    def baseline(self, size_factor: float = 1.0) -> list[Link]:
        chain: list[Link] = []
        for period in self.periods:
            chain.append(Link(period, self._window(period, chain, 0.0).calibrate(None, size_factor)))
        return chain

    def mdl(self, baseline: list[Link], size_factor: float, weight: float, steps: int) -> list[Link]:
        chain: list[Link] = []
        for link in baseline:
            found = search(
                self._window(link.period, chain, weight),
                link.calibration,
                size_factor,
                self.settings.cost,
                steps,
            )
            chain.append(Link(link.period, found.calibration, found))
        return chain
