"""The weighted interval score (Bracher et al. 2021), and its parts."""

import numpy as np

from undercount.arrays import Floats


def wis(truth: Floats, forecast: Floats, levels: tuple[float, ...]) -> Floats:
    """The weighted interval score, as twice the mean quantile (pinball) loss. Lower is better.

    Args:
        truth: Any shape.
        forecast: Quantiles, with the shape of `truth` and a last axis of `levels`.
        levels: Symmetric about 0.5, or the two forms of the score differ.

    Returns:
        A score for each truth, in its unit.
    """
    error = truth[..., None] - forecast
    pinball_loss = error * (np.array(levels) - (error < 0))
    return np.asarray(2 * np.mean(pinball_loss, axis=-1))


def wis_parts(truth: Floats, forecast: Floats, levels: tuple[float, ...]) -> dict[str, Floats]:
    """The score, and the three parts that sum to it. The arguments are those of `wis`.

    The dispersion is the score that the forecast would have if its median came true. The rest is a penalty
    for being too high or too low.
    """
    median = forecast[..., levels.index(0.5)]
    score = wis(truth, forecast, levels)
    dispersion = wis(median, forecast, levels)
    penalty = score - dispersion
    return {
        "wis": score,
        "dispersion": dispersion,
        "overprediction": np.where(median > truth, penalty, 0.0),
        "underprediction": np.where(median < truth, penalty, 0.0),
    }
