"""Random numbers, with a generator for each lane.

A generator moves on only in the lanes that use its number, so a run does not depend on its neighbours.
"""

import math

from undercount.engine.codegen.elementary import (
    bits_of,
    exp,
    floor,
    log1p,
    log_of_positive,
    sqrt,
    stirling_tail,
)
from undercount.engine.codegen.routine import Block, Routine
from undercount.engine.codegen.values import Value, Variable
from undercount.engine.kernel import GENERATOR_WORDS

# Below this mean, counting up from zero is quicker than rejection.
_SMALL_MEAN = 40.0
# A Poisson number is drawn as a binomial of this many trials, and is off by less than its mean over this.
POISSON_TRIALS = 2.0**52


class RandomNumbers:
    """Writes code that draws random numbers. Each method draws only in the lanes where `mask` is true."""

    def __init__(self, routine: Routine, seeds: Block) -> None:
        self._routine, self._seeds = routine, seeds
        self._words = [routine.variable(seeds[word].as_word()) for word in range(GENERATOR_WORDS)]

    def save(self) -> None:
        """Store the generators' states back in the seeds, so that the next call goes on from them."""
        for index, word in enumerate(self._words):
            self._seeds[index] = word.as_number()

    def uniform(self, mask: Value) -> Value:
        """Strictly between 0 and 1, by xoshiro256+ (Blackman and Vigna 2021)."""
        a, b, c, d = self._words
        drawn = ((a + d) >> 12 | bits_of(1.0)).as_number() - (1 - 2.0**-53)
        third, fourth = c ^ a, d ^ b
        following = (a ^ fourth, b ^ third, third ^ (b << 17), fourth << 45 | fourth >> 19)
        for word, value in zip(self._words, following, strict=True):
            word.set(value, only=mask)
        return drawn

    def exponential(self, mask: Value) -> Value:
        """An exponential draw with mean 1, by inversion."""
        return -log_of_positive(self.uniform(mask))

    def normal(self, mask: Value) -> Value:
        """A standard normal draw, by Marsaglia's polar method."""
        routine = self._routine
        pending, x, square = routine.variable(mask), routine.variable(0), routine.variable(0.5)
        with routine.loop() as loop:
            loop.while_any(pending)
            across, up = (2 * self.uniform(pending) - 1 for _ in range(2))
            x.set(across, only=pending)
            square.set(across * across + up * up, only=pending)
            pending.set(square >= 1)
        return x * sqrt(-2 * log_of_positive(square) / square)

    def poisson(self, mean: Value, mask: Value) -> Value:
        """A Poisson draw, or NaN for a mean that is negative or beyond counting."""
        is_valid = (mean >= 0) & (mean < POISSON_TRIALS)
        return is_valid.where(
            self.binomial(mean.like(POISSON_TRIALS), mean / POISSON_TRIALS, mask & is_valid), math.nan
        )

    def binomial(self, trials: Value, probability: Value, mask: Value) -> Value:
        """A binomial draw, which is zero outside the mask. It counts the rarer of the two outcomes."""
        routine, count = self._routine, self._routine.variable(0)
        smaller = probability.at_most(1 - probability)
        mean = trials * smaller
        few, many = mask & (mean > 0) & (mean < _SMALL_MEAN), mask & (mean >= _SMALL_MEAN)
        with routine.when(few):
            self._by_inversion(trials, smaller, few, count)
        with routine.when(many):
            self._by_rejection(trials, smaller, many, count)
        return (mask & (probability > 0.5)).where(trials - count, count)

    def _by_inversion(self, trials: Value, probability: Value, mask: Value, count: Variable) -> None:
        """Take the probabilities of 0, 1, 2... off a uniform draw until it is used up."""
        routine, odds = self._routine, probability / (1 - probability)
        mass = routine.variable(exp(trials * log1p(-probability)))
        remaining_probability = routine.variable(mask.where(self.uniform(mask) - mass, 0))
        reached = routine.variable(0)
        with routine.loop() as loop:
            # The mass fades to nothing if rounding has left a sliver beyond the last count.
            going = (remaining_probability > 0) & (reached < trials) & (mass > 1e-30)
            loop.while_any(going)
            mass.set(mass * (odds * (trials - reached) / (reached + 1)))
            reached.set(reached + 1)
            remaining_probability.set(remaining_probability - mass)
            count.set(reached, only=going)

    def _by_rejection(self, trials: Value, probability: Value, mask: Value, count: Variable) -> None:
        """Algorithm BTRS of Hormann (1993), in its symbols."""
        routine, pending = self._routine, self._routine.variable(mask)
        sd = sqrt(trials * probability * (1 - probability))
        odds = probability / (1 - probability)
        mode = floor((trials + 1) * probability)
        b = 1.15 + 2.53 * sd
        a = -0.0873 + 0.0248 * b + 0.01 * probability
        with routine.loop() as loop:
            loop.while_any(pending)
            u, v = self.uniform(pending) - 0.5, self.uniform(pending)
            edge = 0.5 - abs(u)
            k = floor((2 * a / edge + b) * u + trials * probability + 0.5)
            count.set(k, only=pending)
            pending.set(pending & ~((edge >= 0.07) & (v * b <= 0.92 * b - 4.2)))
            with routine.when(pending):
                log_uniform = log_of_positive(v * (2.83 * b + 5.1) * sd * edge**2 / (b * (a + b * edge**2)))
                # The log of the mass at k over that at the mode, in a form that does not cancel.
                log_ratio = (
                    (mode + 0.5) * log1p((mode - k) / (k + 1))
                    + (trials - mode + 0.5) * log1p((k - mode) / (trials - k + 1))
                    + (k - mode) * log_of_positive(odds * (trials - k + 1) / (k + 1))
                    + stirling_tail(mode + 1)
                    + stirling_tail(trials - mode + 1)
                    - stirling_tail(k + 1)
                    - stirling_tail(trials - k + 1)
                )
                pending.set(pending & ~((k >= 0) & (k <= trials) & (log_uniform <= log_ratio)))
