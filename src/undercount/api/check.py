"""`check`: how were my files read, and what was repaired?"""

from typing import Unpack

from undercount.analysis.coherence import coherence
from undercount.api.call import Call, Data
from undercount.api.keywords import Keywords
from undercount.api.result import Result
from undercount.output.present.check import QUESTION, SCHEMAS, check_finding


def check(data: Data, **keywords: Unpack[Keywords]) -> Result:
    """Read `data` as every other function would, and return the counts and each repair."""
    call = Call("check", [data], {}, keywords)
    dataset, findings = call.read(data), []
    for counts in dataset.regions:
        parts = dataset.records[counts.region].parts()
        findings.append(
            check_finding(counts, *coherence(counts, [part.counts() for part in parts if len(parts) > 1]))
        )
    return call.result(QUESTION, SCHEMAS, findings)
