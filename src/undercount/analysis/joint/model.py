"""The joint model's posterior for one region, and its mode."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from undercount.analysis.joint.splines import (
    WEEK,
    damped_growth,
    four_weekly_linear,
    random_walk,
    weekly_cubic,
)
from undercount.analysis.joint.streams import Stream
from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Series
from undercount.inference.curvature import Banded
from undercount.inference.scoring import Local, Mode, maximise
from undercount.model.disease import Outcome

# The weekly growth of log infections keeps this share from week to week, plus a shock of this sd.
GROWTH_DAMPING = 0.8
GROWTH_SD = 0.2
# How sharply a share is held below 1, as an sd on the log scale.
_CEILING_SD = 0.05
# Keeps the level of infections defined where there are no counts, and is otherwise negligible.
_VAGUE_SD = 100.0
_SCATTER_ROUNDS = 2


@dataclass(frozen=True)
class Evidence:
    """One series, and what is assumed about how it arises."""

    series: Series
    outcome: Outcome
    ratio: float


class JointModel:
    """Parameters are held in order of time, which makes the information matrix banded."""

    def __init__(self, counts: Counts, evidence: Mapping[str, Evidence], horizon: int = 0) -> None:
        delays = {name: item.outcome.delay.probabilities() for name, item in evidence.items()}
        lead = max(4 * WEEK, *(delay.size for delay in delays.values()))
        # The last day falls on a knot, so that a fit does not depend on the day of the week that data began.
        self.lead = lead + (1 - lead - counts.days) % WEEK
        self.origin = counts.first_day - self.lead
        self.observed = slice(self.lead, self.lead + counts.days)
        days = self.lead + counts.days + horizon
        self.days: Ints = self.origin + np.arange(days)
        self.curve, walk = weekly_cubic(days), four_weekly_linear(days)
        self.evidence = evidence
        self.streams = {
            name: Stream(
                name,
                item.series.dated(),
                self.origin,
                delays[name],
                item.ratio * item.outcome.multiple("ratio", self.days),
                self.curve,
                walk,
            )
            for name, item in evidence.items()
        }
        times = np.concatenate([self.curve.centres, *[walk.centres - 2 * WEEK] * len(evidence)])
        position = np.argsort(np.argsort(times, kind="stable"))
        self.size = times.size
        self.curve_index = position[: self.curve.size]
        self.walk_index = dict(
            zip(evidence, position[self.curve.size :].reshape(len(evidence), -1), strict=True)
        )

        blocks = [
            sparse.vstack(
                [
                    damped_growth(self.curve.size, GROWTH_DAMPING, GROWTH_SD),
                    sparse.eye_array(self.curve.size) / _VAGUE_SD,
                ]
            )
        ]
        blocks += [self._walk_prior(stream, evidence[name].outcome) for name, stream in self.streams.items()]
        rows = sparse.csr_array(sparse.block_diag(blocks))[:, np.argsort(position)]
        self.prior_precision = sparse.csr_array(rows.T @ rows)
        self._ceiling = np.full(self.size, np.inf)
        for name, stream in self.streams.items():
            self._ceiling[self.walk_index[name]] = -np.log(stream.ratio[np.minimum(walk.centres, days - 1)])
        self._columns = np.concatenate(
            [
                np.append(self.curve_index, self.walk_index[name])[stream.columns]
                for name, stream in self.streams.items()
            ]
        )
        self._row_sizes = np.concatenate([np.bincount(stream.rows) for stream in self.streams.values()])

    def _walk_prior(self, stream: Stream, outcome: Outcome) -> sparse.csr_array:
        """A random walk whose level, averaged over the time when the counts came, has the stated
        uncertainty.
        """
        walk = stream.walk
        steps = outcome.drift * outcome.multiple("drift", self.origin + walk.centres[:-1] + 2 * WEEK)
        activity = (
            np.sqrt(np.nan_to_num(stream.series.daily(self.origin, self.days.size))) @ walk.basis + 1e-3
        )
        level = sparse.diags_array(np.sqrt(activity / activity.sum()) / outcome.uncertainty)
        return sparse.csr_array(sparse.vstack([random_walk(steps), level]))

    def infections(self, points: Floats) -> Floats:
        # The cap only keeps a wild trial step finite.
        return np.exp(np.minimum(self.curve.at(points[..., self.curve_index]), 40.0))

    def walk(self, name: str, points: Floats) -> Floats:
        return points[..., self.walk_index[name]]

    def local(self, point: Floats) -> Local[Banded]:
        infections = self.infections(point)
        terms = [stream.term(infections, self.walk(name, point)) for name, stream in self.streams.items()]
        root = np.sqrt(np.concatenate([term.information for term in terms]))
        entries = np.concatenate([term.jacobian for term in terms])
        slopes = np.repeat(np.concatenate([term.slope for term in terms]), self._row_sizes)
        scaled = sparse.csr_array(
            (
                entries * np.repeat(root, self._row_sizes),
                self._columns,
                np.append(0, np.cumsum(self._row_sizes)),
            ),
            shape=(root.size, self.size),
        )
        pull = self.prior_precision @ point
        above = np.maximum(point - self._ceiling, 0) / _CEILING_SD
        information = Banded.of(self.prior_precision + sparse.csr_array(scaled.T) @ scaled)
        information.band[0] += (above > 0) / _CEILING_SD**2
        return Local(
            sum(term.value for term in terms) - 0.5 * float(point @ pull + above @ above),
            np.bincount(self._columns, entries * slopes, self.size) - pull - above / _CEILING_SD,
            information,
        )

    def _first_guess(self) -> Floats:
        """Infections from the fullest series, moved back by its delay, at the level that the
        surest one implies.
        """
        fullest = max(self.streams.values(), key=lambda stream: stream.series.total)
        daily = fullest.series.daily(self.origin, self.days.size)
        known = np.flatnonzero(~np.isnan(daily))
        smooth = ndimage.gaussian_filter1d(np.interp(np.arange(daily.size), known, daily[known]), 5.0)
        shifted = np.clip(
            self.curve.centres + round(self.evidence[fullest.name].outcome.delay.mean), 0, daily.size - 1
        )
        point = np.zeros(self.size)
        point[self.curve_index] = np.log((smooth[shifted] + 0.02) / fullest.ratio[shifted])
        gaps = {
            name: np.log(
                (stream.series.total + 1)
                / (stream.expected(self.infections(point), self.walk(name, point)).sum() + 1)
            )
            for name, stream in self.streams.items()
        }
        precisions = [
            1 / (item.outcome.uncertainty**2 + 1 / (1 + item.series.total)) for item in self.evidence.values()
        ]
        level = np.average(list(gaps.values()), weights=precisions)
        point[self.curve_index] += level
        for name, gap in gaps.items():
            point[self.walk_index[name]] = gap - level
        return point

    def fit(self) -> Mode[Banded]:
        """Alternate between the curves and the scatter about them."""
        point = self._first_guess()
        for _ in range(_SCATTER_ROUNDS):
            point = maximise(self.local, point, tolerance=0.5).point
            total = sum(np.sqrt(stream.series.total) for stream in self.streams.values())
            for name, stream in self.streams.items():
                # The curve has about half a free coefficient a week, which the fullest series mostly claims.
                stream.learn_scatter(
                    self.infections(point),
                    self.walk(name, point),
                    0.1 + 0.5 * np.sqrt(stream.series.total) / total,
                )
        return maximise(self.local, point, tolerance=0.005)
