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
# A Poisson number is drawn as a binomial from so many, which is off by less than its mean over this.
MULTITUDE = 2.0**52


class Chance:
    def __init__(self, routine: Routine, seeds: Block) -> None:
        self._routine, self._seeds = routine, seeds
        self._words = [routine.variable(seeds[word].as_word()) for word in range(GENERATOR_WORDS)]

    def save(self) -> None:
        for index, word in enumerate(self._words):
            self._seeds[index] = word.as_number()

    def uniform(self, wanted: Value) -> Value:
        """Strictly between 0 and 1, by xoshiro256+ (Blackman and Vigna 2021)."""
        a, b, c, d = self._words
        drawn = ((a + d) >> 12 | bits_of(1.0)).as_number() - (1 - 2.0**-53)
        third, fourth = c ^ a, d ^ b
        following = (a ^ fourth, b ^ third, third ^ (b << 17), fourth << 45 | fourth >> 19)
        for word, value in zip(self._words, following, strict=True):
            word.set(value, only=wanted)
        return drawn

    def exponential(self, wanted: Value) -> Value:
        return -log_of_positive(self.uniform(wanted))

    def normal(self, wanted: Value) -> Value:
        """By Marsaglia's polar method."""
        routine = self._routine
        pending, x, square = routine.variable(wanted), routine.variable(0), routine.variable(0.5)
        with routine.loop() as loop:
            loop.while_any(pending)
            across, up = (2 * self.uniform(pending) - 1 for _ in range(2))
            x.set(across, only=pending)
            square.set(across * across + up * up, only=pending)
            pending.set(square >= 1)
        return x * sqrt(-2 * log_of_positive(square) / square)

    def poisson(self, mean: Value, wanted: Value) -> Value:
        """NaN for a mean that is negative or beyond counting."""
        is_valid = (mean >= 0) & (mean < MULTITUDE)
        return is_valid.where(
            self.binomial(mean.like(MULTITUDE), mean / MULTITUDE, wanted & is_valid), math.nan
        )

    def binomial(self, people: Value, chance: Value, wanted: Value) -> Value:
        """Zero in the lanes that want none."""
        routine, count = self._routine, self._routine.variable(0)
        smaller = chance.at_most(1 - chance)
        mean = people * smaller
        few, many = wanted & (mean > 0) & (mean < _SMALL_MEAN), wanted & (mean >= _SMALL_MEAN)
        with routine.when(few):
            self._by_counting(people, smaller, few, count)
        with routine.when(many):
            self._by_rejection(people, smaller, many, count)
        return (wanted & (chance > 0.5)).where(people - count, count)

    def _by_counting(self, people: Value, chance: Value, wanted: Value, count: Variable) -> None:
        routine, odds = self._routine, chance / (1 - chance)
        mass = routine.variable(exp(people * log1p(-chance)))
        left, reached = routine.variable(wanted.where(self.uniform(wanted) - mass, 0)), routine.variable(0)
        with routine.loop() as loop:
            # The mass fades to nothing if rounding has left a sliver beyond the last count.
            going = (left > 0) & (reached < people) & (mass > 1e-30)
            loop.while_any(going)
            mass.set(mass * (odds * (people - reached) / (reached + 1)))
            reached.set(reached + 1)
            left.set(left - mass)
            count.set(reached, only=going)

    def _by_rejection(self, people: Value, chance: Value, wanted: Value, count: Variable) -> None:
        """Algorithm BTRS of Hormann (1993), in its symbols."""
        routine, pending = self._routine, self._routine.variable(wanted)
        sd, odds, mode = (
            sqrt(people * chance * (1 - chance)),
            chance / (1 - chance),
            floor((people + 1) * chance),
        )
        b = 1.15 + 2.53 * sd
        a = -0.0873 + 0.0248 * b + 0.01 * chance
        with routine.loop() as loop:
            loop.while_any(pending)
            u, v = self.uniform(pending) - 0.5, self.uniform(pending)
            edge = 0.5 - abs(u)
            k = floor((2 * a / edge + b) * u + people * chance + 0.5)
            count.set(k, only=pending)
            pending.set(pending & ~((edge >= 0.07) & (v * b <= 0.92 * b - 4.2)))
            with routine.when(pending):
                height = log_of_positive(v * (2.83 * b + 5.1) * sd * edge**2 / (b * (a + b * edge**2)))
                # The log of the mass at k over that at the mode, in a form that does not cancel.
                ratio = (
                    (mode + 0.5) * log1p((mode - k) / (k + 1))
                    + (people - mode + 0.5) * log1p((k - mode) / (people - k + 1))
                    + (k - mode) * log_of_positive(odds * (people - k + 1) / (k + 1))
                    + stirling_tail(mode + 1)
                    + stirling_tail(people - mode + 1)
                    - stirling_tail(k + 1)
                    - stirling_tail(people - k + 1)
                )
                pending.set(pending & ~((k >= 0) & (k <= people) & (height <= ratio)))
