"""The wording of notices that several methods can raise."""

from undercount.compartmental.calibration import NoPopulation


def population_warning(notice: NoPopulation) -> str:
    return "No population was given, so the model never runs short of susceptibles. Add --population."
