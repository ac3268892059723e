import json
import os
import platform
import re
import subprocess
import sys
from functools import partial

import numba
import numpy as np
import pytest

from undercount import Model
from undercount.engine import machine
from undercount.engine.codegen.module import write_model
from undercount.engine.kernel import LANES
from undercount.engine.program import Program, new_seeds

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="the instructions named here are x86's"
)

PROCESSORS = {"x86-64": "xmm", "x86-64-v3": "ymm", "x86-64-v4": "zmm"}


@pytest.mark.parametrize(("processor", "register"), PROCESSORS.items())
@pytest.mark.parametrize(
    ("kind", "derivatives"), [("ode", False), ("steps", True), ("binomial", False), ("gillespie", False)]
)
def test_all_arithmetic_is_packed_in_the_widest_registers(
    monkeypatch, processor, register, kind, derivatives
):
    monkeypatch.setattr(numba.config, "CPU_NAME", processor)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    layout = Program(Model.load("seir"), kind).layout
    assembly = machine.assembly(partial(write_model, layout=layout, lanes=LANES, derivatives=derivatives))
    packed, scalar = (
        len(re.findall(rf"(mul|fn?madd\d+){form}", assembly)) for form in (f"pd.*{register}", "sd")
    )
    assert packed > 20 and scalar < packed / 20


def results():
    found = []
    for name, kind in [("distancing", "ode"), ("qsir", "ode"), ("saphire", "steps"), ("saphire", "binomial")]:
        program = Program(Model.load(name), kind, outputs=["cases"])
        settings = {"seeds": new_seeds(np.random.default_rng(1), 9)} if kind == "binomial" else {"by": ["N"]}
        runs = program.solve_many(np.tile(program.slots(1e6), (9, 1)), 90, **settings)
        found += [each["cases"].sum() for each in (runs.outputs, runs.sensitivities) if each]
    return found


@pytest.mark.parametrize("processor", ["x86-64", "x86-64-v3"])
def test_lanes_are_right_on_a_processor_without_avx_512(processor):
    if processor == "x86-64-v3" and "+avx2" not in machine.processor()[1]:
        pytest.skip("this processor cannot run AVX2")
    script = "from tests.engine.test_vector_code import *; print(json.dumps(results()))"
    environment = os.environ | {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    np.testing.assert_allclose(json.loads(printed.stdout), results(), rtol=1e-9)
