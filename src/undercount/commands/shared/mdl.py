"""Turns the options into the settings of MDLInfer and BaseInfer."""

from collections.abc import Sequence

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import SubPeriodOptions
from undercount.compartmental.fit.settings import ModelChoice
from undercount.compartmental.mdl.anchors import Deaths, Evidence
from undercount.compartmental.mdl.chains import MdlSettings
from undercount.compartmental.mdl.options import MdlOptions
from undercount.compartmental.mdl.window import check_usable
from undercount.data.counts import Counts
from undercount.data.options import Source
from undercount.data.side_tables.calendars import read_periods
from undercount.data.side_tables.surveys import read_symptom_surveys
from undercount.errors import InputError, NoSignal
from undercount.model.model import declaration
from undercount.surveillance.joint.observations.kinds import select_observations
from undercount.surveillance.joint.observations.ratios import ratio_processes
from undercount.surveillance.joint.settings import JointSettings


def mdl_settings(
    call: Call,
    regions: Sequence[Counts],
    choice: ModelChoice,
    options: SubPeriodOptions,
    symptoms: Source | None = None,
) -> MdlSettings:
    """`symptoms` is the table of a symptom survey."""
    check_usable(choice.at(0))
    periods = options.periods
    settings = MdlSettings(
        choice,
        None if periods is None else read_periods(call.side_table(periods), regions),
        {} if symptoms is None else read_symptom_surveys(call.side_table(symptoms), regions),
        **options.values_of(MdlOptions),
    )
    if settings.repeats > 1 and settings.calibrator == "least-squares":
        raise InputError("--repeats: least squares gives the same fit every time. Add --calibrator mcmc.")
    if symptoms is not None and not declaration(choice.model).roles.symptomatic:
        raise InputError(
            f"--symptom-survey: model {choice.model.name!r} has no symptomatic rate. Use --model seir-hd."
        )
    return settings


def mdl_evidence(counts: Counts, settings: JointSettings) -> Evidence:
    """The region's surveys, and its deaths at the fatality ratio that the joint method would assume."""
    try:
        processes = ratio_processes(select_observations(counts, settings))
    except NoSignal:
        processes = []
    anchor = next((each for each in processes if each.name == "deaths" and each.anchors_level), None)
    deaths = Deaths(anchor.series, anchor.usual_ratio, anchor.outcome) if anchor else None
    return Evidence(settings.disease, settings.surveys, deaths)
