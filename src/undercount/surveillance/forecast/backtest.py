"""Replays past forecast dates, and scores them against the counts as they were finally published."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.surveillance.forecast.members import baseline_member
from undercount.surveillance.forecast.result import Forecaster
from undercount.surveillance.forecast.scores import wis_parts
from undercount.surveillance.preparation import History
from undercount.surveillance.weeks import LEVELS, TARGETS, summable, week_ends, weekly

# The names of the two forecasters that every backtest scores.
OURS = "undercount"
BASELINE = "baseline"
# The columns that say what was forecast.
TASK = ["target", "location", "reference_date", "horizon"]
MEASURES = ["wis", "dispersion", "overprediction", "underprediction"]
# Weekly log growth beyond this, over the two weeks before a forecast, counts as rising or falling.
_STEADY = 0.1
# Added to counts before their growth is taken, so that a handful does not look like a wave.
_OFFSET = 3
_SHARE_OFFSET = 3e-4


def replay(forecaster: Forecaster, history: History, references: Sequence[int], weeks: int) -> pd.DataFrame:
    """Forecast again for each reference date, from the counts up to the Saturday before it.

    Returns:
        A row for each task under OURS and BASELINE, with the columns `model`, TASK and LEVELS, and
        `fit_failed`. A failed fit is scored too, since leaving it out would flatter the model.
    """
    keys = []
    rows = []
    fit_failed = []
    for reference in references:
        last_day = reference - 7
        regions = history.known_on(history.records, last_day)
        forecasts = forecaster(regions, last_day)
        for counts in regions:
            by_series = forecasts[counts.region]
            if isinstance(by_series, Exception):
                continue
            for name, forecast in by_series.items():
                # The hubs' baseline sees the counts as they were published.
                baseline = baseline_member(
                    summable(counts.raw[name], name).dated(), week_ends(last_day, weeks)
                )
                for model, quantiles in ((OURS, forecast.quantiles), (BASELINE, baseline)):
                    rows.append(quantiles)
                    fit_failed += [model == OURS and forecast.failure is not None] * weeks
                    keys += [(model, TARGETS[name], counts.region, reference, week) for week in range(weeks)]
    tasks = pd.DataFrame(keys, columns=["model", *TASK]).assign(fit_failed=fit_failed)
    values = pd.DataFrame(np.reshape(rows, (-1, len(LEVELS))), columns=LEVELS)
    return pd.concat([tasks, values], axis=1)


def _truths(regions: Sequence[Counts], references: Sequence[int], weeks: int) -> Iterator[tuple[object, ...]]:
    """Rows of TASK, the count that was observed, and the epidemic's phase when the forecast was made."""
    for counts in regions:
        for name in TARGETS.keys() & counts.raw.keys():
            for reference in references:
                last_end = reference + 7 * (weeks - 1)
                # A week that a correction made negative had no fewer than none.
                totals = np.maximum(weekly(summable(counts.raw[name], name), last_end, 3 + weeks), 0)
                phase = _phase(
                    earlier=totals[0],
                    latest=totals[2],
                    offset=_SHARE_OFFSET if name == "visit_share" else _OFFSET,
                )
                for horizon, observed in enumerate(totals[3:]):
                    yield TARGETS[name], counts.region, reference, horizon, observed, phase


def _phase(earlier: float, latest: float, offset: float) -> str:
    """From two weekly counts that are a fortnight apart."""
    growth = np.log((latest + offset) / (earlier + offset)) / 2
    if growth > _STEADY:
        return "rising"
    return "falling" if growth < -_STEADY else "steady"


def score(
    forecasts: pd.DataFrame, regions: Sequence[Counts], references: Sequence[int], weeks: int
) -> pd.DataFrame:
    """Score each forecast that has both an observed count and a baseline.

    Returns:
        The rows of `forecasts`, as from `replay`, with `observed`, `phase`, `median`, MEASURES,
        `baseline_wis`, and `lower_`, `upper_` and `coverage_` for 50 and 95. Each level's column now holds 1
        if the count was below that quantile, a half if it was equal, and otherwise 0.
    """
    truths = pd.DataFrame(_truths(regions, references, weeks), columns=[*TASK, "observed", "phase"]).dropna()
    table = forecasts.merge(truths, on=TASK)
    quantiles = table[list(LEVELS)].to_numpy(np.float64)
    observed = table["observed"].to_numpy(np.float64)
    table = table.assign(median=table[0.5], **wis_parts(observed, quantiles, LEVELS))
    for width, lower, upper in ((50, 0.25, 0.75), (95, 0.025, 0.975)):
        table[f"lower_{width}"], table[f"upper_{width}"] = table[lower], table[upper]
        table[f"coverage_{width}"] = table["observed"].between(table[lower], table[upper])
    table[list(LEVELS)] = (observed[:, None] < quantiles) + 0.5 * (observed[:, None] == quantiles)
    baseline = table.loc[table["model"] == BASELINE, [*TASK, "wis"]]
    return table.merge(baseline.rename(columns={"wis": "baseline_wis"}), on=TASK)


def calibration_curve(scored: pd.DataFrame) -> Floats:
    """For each of LEVELS, the share of counts below that quantile. Ideally it equals the level."""
    return scored[list(LEVELS)].mean().to_numpy()


def summarise(scored: pd.DataFrame, left_out: str | None) -> pd.DataFrame:
    """Mean scores for each model and target: over all tasks, and by horizon, phase and location.

    The region `left_out` appears only in its own rows. `relative_wis` is a ratio of means, to the baseline's
    on the same tasks.
    """
    pooled = scored[scored["location"] != left_out]
    tables = []
    for by in ("all", "horizon", "phase", "location"):
        rows = scored if by == "location" else pooled
        labelled = rows.assign(by=by, group="" if by == "all" else rows[by].astype(str))
        groups = labelled.groupby(["model", "target", "by", "group"], sort=False)
        means = groups[[*MEASURES, "baseline_wis", "coverage_50", "coverage_95"]].mean()
        baseline_wis = means["baseline_wis"].where(means["baseline_wis"] > 0)
        tables.append(means.assign(tasks=groups.size(), relative_wis=means["wis"] / baseline_wis))
    return pd.concat(tables).reset_index()
