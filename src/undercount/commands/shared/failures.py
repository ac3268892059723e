"""Gives every region a status: one region's failure is a row with a reason, not the end of the run."""

import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from undercount.commands.shared.call import Call
from undercount.data.counts import Counts
from undercount.errors import InputError, NoSignal, NumericalError
from undercount.report.contents import Answer, RegionReport, Status


@contextmanager
def recording_failure(
    report: RegionReport, counts: Counts, method: str | None = None, numbers: Mapping[str, Any] | None = None
) -> Iterator[None]:
    """If the block fails, the report gets an answer that says why.

    A fault in the call itself still ends the run.
    """
    status: Status = "failed"
    trace = None
    try:
        yield
        return
    except InputError:
        raise
    except NoSignal as error:
        status, reason = "no signal", str(error)
    except NumericalError as error:
        reason = str(error)[:1].upper() + str(error)[1:]
    except Exception as error:
        reason = (
            f"An unexpected {type(error).__name__}: {str(error)[:300]}. This is a bug; please report it, "
            "with the traceback that is in summary.json."
        )
        trace = traceback.format_exc()
    report.answers.append(
        Answer(
            counts.region,
            status,
            reason,
            method,
            numbers=numbers or {},
            warnings=counts.cautions(),
            traceback=trace,
        )
    )


def lacking_series(call: Call, present: Collection[str], need: str) -> InputError:
    """The error for data without any series that a method can use. `need` says which it can."""
    if "rate" in present:
        remedy = (
            "Head it like cases_per_100k and add --population, or use `undercount estimate` for its trend."
        )
    elif {"visit_share", "positivity", "wastewater"} & set(present):
        remedy = "Those are no counts. Add a file of counts, or use `undercount estimate` for their trend."
    else:
        remedy = "If an ignored column has them, name it with --column cases=HEADER."
    return InputError(f"{list(call.inputs)[-1]}: has {' and '.join(sorted(present))}, but {need}. {remedy}")
