"""What the user can choose about the joint model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from undercount.data.side_tables.surveys import Survey
from undercount.model.disease import Disease
from undercount.surveillance.joint.options import JointOptions, TrendOptions
from undercount.surveillance.joint.pooling import CommonGrowth, PoolingPrior


@dataclass(frozen=True)
class JointSettings(JointOptions, TrendOptions):
    """The assumptions of one region's fit: the options as they were given, and what was read for it.

    Attributes:
        disease: The preset of delays and ratios.
        surveys: This region's serosurveys.
        swab_surveys: Its surveys of current infection.
        delay_change: The days that are added to the delay of every count.
        level_delay_changes: Likewise for wastewater and visit shares, by name.
        common_growth: What the other regions say of its latest growth.
        pooling_prior: What the other regions say of its ratios.
    """

    disease: Disease
    surveys: tuple[Survey, ...] = ()
    swab_surveys: tuple[Survey, ...] = ()
    delay_change: float = 0.0
    level_delay_changes: Mapping[str, float] = field(default_factory=dict)
    common_growth: CommonGrowth | None = None
    pooling_prior: PoolingPrior | None = None
