"""Virus in wastewater, from any number of sites."""

from itertools import pairwise
from typing import Final

import numpy as np
from scipy import linalg, sparse

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.data.samples import Samples
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import WEEK, State, weekly_cubic
from undercount.surveillance.joint.observations.base import Observations
from undercount.surveillance.joint.observations.levels import (
    LEAST_SAMPLED_DAYS,
    LevelProcess,
    log_error_terms,
)
from undercount.surveillance.joint.settings import JointSettings

_NAME: Final = "wastewater"
# As sds of logs: a change of method at one site; a source's effect; a sample's error; a week's change in
# growth.
_METHOD_SD, _EFFECT_SD, _ERROR_SD, _BEND_SD = 0.8, 20.0, 0.5, 0.15
# That of the step in the scale which may be left when all the sources are replaced at once.
_REPLACEMENT_SD = 0.5
# A site disagrees if, over this many days and at least this many samples, it is off by this factor.
_DISAGREEING_DAYS, _DISAGREEING_SAMPLES, _DISAGREEING_FACTOR = 28, 4, 3.0


class Wastewater(LevelProcess):
    """Each site, method and unit has an effect of its own, so only changes within one are compared."""

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        samples = counts.wastewater
        if samples is None:
            return
        if np.unique(samples.days[~samples.is_censored]).size < LEAST_SAMPLED_DAYS:
            observations.warnings.append(notices.TooFewDetections(_NAME))
            return
        observations.processes.append(cls(_NAME, samples, samples.days, settings, _source_effects(samples)))

    def further_step_variances(self, knots: Ints) -> Floats:
        """A new source's effect is known only through the older ones that go on beside it."""
        days, source = self.samples.days, self.samples.source
        _, firsts = np.unique(source, return_index=True)
        began = np.zeros(len(self.samples.sources), dtype=np.int64)
        began[source[firsts]] = days[firsts]
        variances = np.zeros(knots.size - 1)
        for day in np.unique(days[firsts])[1:].tolist():
            soon_after = source[slice(*np.searchsorted(days, [day, day + 3 * WEEK]))]
            new_share = np.average(began[soon_after] >= day, weights=self.people[soon_after])
            step = min(np.searchsorted(knots, day) - 1, variances.size - 1)
            variances[step] = max(variances[step], (_REPLACEMENT_SD * new_share**2) ** 2)
        return variances

    def diagnose(self, mode: State, observations: Observations) -> list[notices.JointWarning]:
        samples = self.samples
        residuals = self._residuals(self.expected(mode))
        # A sample under a limit that is above the fit agrees with it.
        residuals = np.where(samples.is_censored, np.minimum(residuals, 0), residuals)
        is_recent = samples.days > samples.days[-1] - _DISAGREEING_DAYS
        factors = {}
        for index, source in enumerate(samples.sources):
            own = residuals[is_recent & (samples.source == index)]
            if own.size >= _DISAGREEING_SAMPLES and abs(np.median(own)) > np.log(_DISAGREEING_FACTOR):
                factors[source.site] = float(np.exp(np.median(own)))
        worst = sorted(factors.items(), key=lambda pair: -abs(np.log(pair[1])))
        return [
            *super().diagnose(mode, observations),
            *([notices.SitesDisagree(tuple(worst))] if worst else []),
        ]


def _source_effects(samples: Samples) -> Floats:
    """A robust regression of the log values on a smooth curve and an effect for each source."""
    sources = len(samples.sources)
    curve = weekly_cubic(int(samples.days[-1] - samples.days[0]) + 1).basis[samples.days - samples.days[0]]
    size = curve.shape[1]
    design = sparse.csr_array(sparse.hstack([curve, sparse.eye_array(sources, format="csr")[samples.source]]))

    bends = np.diff(np.eye(size), 2, axis=0) / _BEND_SD
    # The same site, in the same unit, tends to stay near where it was under its last method.
    links = [
        (np.eye(1, sources, earlier) - np.eye(1, sources, later)) / _METHOD_SD
        for earlier, later in pairwise(sorted(range(sources), key=lambda index: samples.sources[index][::2]))
        if samples.sources[earlier][::2] == samples.sources[later][::2]
    ]
    effects = np.vstack([np.eye(sources) / _EFFECT_SD, *links])
    precision = linalg.block_diag(bends.T @ bends + np.eye(size) / _EFFECT_SD**2, effects.T @ effects)

    logs = np.log(samples.values)
    fit = np.zeros(size + sources)
    fit[size:] = np.bincount(samples.source, logs, sources) / np.maximum(
        np.bincount(samples.source, None, sources), 1
    )
    centre = np.append(np.zeros(size), np.full(sources, logs.mean()))
    for _ in range(10):
        terms = log_error_terms(logs - design @ fit, np.full(logs.size, _ERROR_SD), samples.is_censored)
        information = (design.T @ sparse.diags_array(terms.information) @ design).toarray() + precision
        fit += linalg.solve(information, design.T @ terms.scores - precision @ (fit - centre), assume_a="pos")
    return fit[size:]
