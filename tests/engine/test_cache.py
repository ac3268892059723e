import os
import subprocess
import sys

import numba

from tests.support import decay
from undercount.engine.program import Program

COMPILE = """
import sys

from undercount import Model
from undercount.engine.program import Program
Program(Model.load("sir").with_values({"gamma": float(sys.argv[1])})).kernel()
print("sympy" in sys.modules)
"""


def start(folder, gamma=0.2):
    environment = os.environ | {"UNDERCOUNT_CACHE": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", COMPILE, str(gamma)], env=environment, stdout=subprocess.PIPE
    )


def needed_sympy(process):
    return {b"True": True, b"False": False}[process.communicate()[0].strip()]


def test_other_values_share_compiled_code():
    assert Program(decay()).kernel().travel == Program(decay().with_values({"k": 2, "A": 5})).kernel().travel


def test_the_cache_survives_a_race_and_damage(tmp_path):
    assert sum(needed_sympy(process) for process in [start(tmp_path), start(tmp_path)]) >= 1
    assert not needed_sympy(start(tmp_path, gamma=0.4))
    (module,) = tmp_path.glob("*/routines-*.o")
    module.write_bytes(module.read_bytes()[:200])
    assert needed_sympy(start(tmp_path))


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert needed_sympy(start(tmp_path / "file" / "cache"))


def test_other_code_in_the_process_still_compiles():
    scope = {}
    exec("def without_a_module(): return 3", scope)
    assert numba.njit(scope["without_a_module"])() == 3
