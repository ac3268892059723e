"""The sections of a disease file about tests and reinfection, and the share infected at least once.

With U the share never infected, A the infections a person and r the relative risk of those infected before,
an infection is a first one with probability U / (U + r (1 - U)). While r is constant,

    r log(U) + (1 - r) U + A

therefore stays constant. Wright's omega function solves that for U.
"""

import datetime
from collections.abc import Sequence

import numpy as np
from pydantic import Field, FiniteFloat
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.days import day_of
from undercount.model.files import Section
from undercount.model.outcomes import delay_probabilities
from undercount.model.schema import Delay

# The solution divides by both r and 1 - r.
_LEAST_RISK, _MOST_RISK = 1e-9, 1 - 1e-6


class Waning(Section):
    """Seroreversion: a Weibull distribution of the days from seroconversion until an assay turns negative."""

    shape: FiniteFloat = Field(gt=0)
    scale: FiniteFloat = Field(gt=0)


class Antibodies(Section):
    """The delay from infection to seroconversion, and how each assay wanes."""

    delay: Delay = Delay(mean=14, sd=6)
    # By a word in the assay's name. Any other assay is taken not to wane.
    waning: dict[str, Waning] = Field(default={})

    def waning_of(self, assay: str) -> Waning | None:
        """The waning of the first entry whose word is in the assay's lower-case name, if any."""
        return next((waning for word, waning in self.waning.items() if word.casefold() in assay), None)

    def positive(self, assay: str, days: int) -> Floats:
        """The probability of a positive test on each of the first `days` days since infection."""
        waning = self.waning_of(assay)
        still_positive = (
            np.exp(-((np.arange(days) / waning.scale) ** waning.shape)) if waning else np.ones(days)
        )
        return np.convolve(still_positive, self.delay.probabilities())[:days]


class Swabs(Section):
    """When a test for current infection, such as PCR, is positive."""

    # The mean number of days on which an infected person would test positive.
    days_positive: FiniteFloat = Field(gt=0, le=120)
    # The distribution of those days, counted from infection.
    timing: Delay

    def positive(self) -> Floats:
        """The probability of a positive test 0, 1, 2... days after infection."""
        return np.minimum(self.days_positive * delay_probabilities(self.timing), 1.0)


class Reinfection(Section):
    """How readily people who have been infected are infected again, from some date until the next entry's."""

    # None for the first entry, which holds from the beginning.
    since: datetime.date | None = None
    # Their risk of infection, as a multiple of that of people who have never been infected.
    risk: FiniteFloat = Field(ge=0, le=1)
    # No population is infected more often than once in this many days, on average.
    interval: FiniteFloat = Field(default=365, ge=30)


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
