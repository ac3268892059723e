"""Choices that both an option and a numerical layer name. They are here so that `--help` can list them."""

from typing import Literal, TypeAlias

# The solvers that give the same run every time, and then all of them.
DeterministicEngine: TypeAlias = Literal["ode", "steps"]
Engine: TypeAlias = Literal["ode", "steps", "gillespie", "binomial", "langevin"]
# How observations are distributed about a model's output.
Distribution: TypeAlias = Literal["poisson", "negative-binomial", "log-normal", "normal"]
# How variational annealing integrates the model over one day.
QuadratureRule: TypeAlias = Literal["hermite-simpson", "trapezoid"]
# What a count's date means: the day of publication; of the specimen, admission or death; of first symptoms.
DatedBy: TypeAlias = Literal["report", "event", "onset"]
# The series that are levels, and so are never added up over time. The first two are proportions.
SHARE_SERIES = ("visit_share", "positivity")
LEVEL_SERIES = (*SHARE_SERIES, "rate", "in_hospital", "in_icu")
