"""`check`: how were my files read, and what was repaired?"""

from typing import Unpack

from undercount.api.call import Call, Data, Keywords
from undercount.api.result import Result
from undercount.output.present.check import QUESTION, SCHEMAS, check_finding


def check(data: Data, **keywords: Unpack[Keywords]) -> Result:
    """Read `data` as every other function would, and return the counts and each repair."""
    call = Call("check", [data], {}, keywords)
    return call.result(QUESTION, SCHEMAS, [check_finding(counts) for counts in call.read(data).regions])
