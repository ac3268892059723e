import os
import platform
import re
import subprocess
import sys

import numba
import pytest

from undercount import Model
from undercount.engine.codegen import generate
from undercount.engine.jit import OPTIONS, ROUTINE_SIGNATURE
from undercount.engine.program import Program

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="the instructions named here are x86's"
)

WITHOUT_AVX = """
import numpy as np, undercount
from undercount.engine.program import Program
program = Program(undercount.Model.load("distancing"), outputs=["cases"])
print(program.solve_many(np.tile(program.slots(19216182), (9, 1)), 90).outputs["cases"].max(axis=1).min())
"""


@pytest.mark.parametrize("name", ["saphire", "distancing"])
def test_the_assembly_of_the_lanes_has_packed_arithmetic(name):
    routines = {}
    exec(generate(Program(Model.load(name)).layout), routines)
    abreast = numba.njit(ROUTINE_SIGNATURE, **OPTIONS)(routines["abreast"])
    assert len(re.findall(r"(mul|fn?madd\d+)pd", abreast.inspect_asm(abreast.signatures[0]))) > 20


def test_lanes_are_right_on_a_processor_without_avx():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.run(
        [sys.executable, "-c", WITHOUT_AVX], env=environment, capture_output=True, check=True
    ).stdout
    assert float(printed) == pytest.approx(13448, abs=1)
