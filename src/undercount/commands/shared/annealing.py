"""Turns the options that `assimilate` and `design` share into the method's settings."""

from undercount.compartmental.assimilation.options import AnnealingOptions
from undercount.compartmental.assimilation.setup import AnnealingSettings, varying_bounds
from undercount.compartmental.fit.settings import ModelChoice


def annealing_settings(choice: ModelChoice, options: AnnealingOptions) -> AnnealingSettings:
    settings = AnnealingSettings(held=tuple(choice.values), **options.values_of(AnnealingOptions))
    # A mistyped name is refused before any work is done.
    varying_bounds(choice.at(0), settings)
    return settings
