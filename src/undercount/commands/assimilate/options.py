"""The options of `assimilate`."""

from dataclasses import dataclass

from undercount.commands.shared.options import DataArgument, DataOptions, ModelArgument, ValueOptions
from undercount.compartmental.assimilation.options import AnnealingOptions


@dataclass(frozen=True)
class Options(AnnealingOptions, ValueOptions, DataOptions):
    """What are the hidden compartments doing?

    Estimates every compartment, and the constant and time-varying parameters, from columns that are named
    after the model's compartments or outputs. They may have gaps.

    Example: undercount assimilate hospital counts.csv --population 9000000 --set f_immune=1
    """

    model: ModelArgument
    data: DataArgument
