"""From infections a person, which reinfection can carry past 1, to the share infected at least once.

With U the share never infected, A the infections a person and r the relative risk of those infected before,
an infection is a first one with probability U / (U + r (1 - U)). While r is constant,

    r log(U) + (1 - r) U + A

therefore stays constant. Wright's omega function solves that for U.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.days import day_of
from undercount.model.immunity import Reinfection

# The solution divides by both r and 1 - r.
_LEAST_RISK, _MOST_RISK = 1e-9, 1 - 1e-6


def era_of(eras: Sequence[Reinfection], days: Ints) -> Ints:
    """For each day, the index of the entry that holds on it."""
    return np.searchsorted([day_of(era.since) for era in eras if era.since], days, side="right")


def share_infected(eras: Sequence[Reinfection], infections: Floats) -> tuple[Floats, Floats]:
    """The share infected at least once, and its derivative by the infections of each era.

    `infections` has those for each person in each era, shape (eras, ...). Without any reinfection, the share
    is their sum, even beyond 1.
    """
    if not any(era.risk for era in eras):
        return infections.sum(axis=0), np.ones_like(infections)
    never = np.ones(infections.shape[1:])
    derivatives = np.zeros_like(infections)
    for index, era in enumerate(eras):
        risk = min(max(era.risk, _LEAST_RISK), _MOST_RISK)
        odds = (1 - risk) / risk
        constant = np.log(never) + odds * never - infections[index] / risk
        before, never = never, np.maximum(special.wrightomega(constant + np.log(odds)) / odds, 1e-100)
        first_share = never / (never + risk * (1 - never))
        derivatives *= first_share * (before + risk * (1 - before)) / before
        derivatives[index] = first_share
    return 1 - never, derivatives


def ever_infected(eras: Sequence[Reinfection], days: Ints, attack_rate: Floats) -> Floats:
    """The share infected at least once by each day, from the infections a person by then: (..., days)."""
    daily = np.diff(attack_rate, prepend=0.0)
    era = era_of(eras, days)
    by_era = np.array([np.cumsum(daily * (era == index), axis=-1) for index in range(len(eras))])
    return np.clip(share_infected(eras, by_era)[0], 0, np.minimum(attack_rate, 1))
