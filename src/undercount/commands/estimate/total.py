"""Adds up the regions' joint estimates for --total."""

from collections.abc import Iterable

import numpy as np

from undercount.commands.estimate.present import SHARED_CORRELATION
from undercount.commands.shared.call import Call
from undercount.data.counts import Counts
from undercount.report.contents import RegionReport
from undercount.surveillance.joint.total import RegionSum


def sum_of_estimates(call: Call, total: Counts, reports: Iterable[RegionReport]) -> RegionSum | None:
    """None if a region has no level or its fit failed, since the sum would then be too low."""
    parts = RegionSum(total.first_day + np.arange(total.days))
    for report in reports:
        answer = next(each for each in report.answers if each.method == "joint")
        if answer.status == "failed":
            call.warnings.append(
                f"The fit of {report.region} failed, so {total.region} is estimated from its summed counts, "
                "and is not the sum of the estimates."
            )
            return None
        if "relative_infections" in answer.numbers:
            return None
        if answer.status == "ok":
            rows = next(each for each in report.tables["estimates"] if each["method"] == "joint")
            values = np.array([rows["median"], rows["lower"], rows["upper"]])
            bands = {name: values[:, rows["quantity"] == name] for name in dict.fromkeys(rows["quantity"])}
            days = np.unique(rows["date"]).astype("datetime64[D]").astype(np.int64)
            parts.add(days, bands, answer.numbers["population"], answer.numbers[SHARED_CORRELATION])
    return parts if parts.regions else None
