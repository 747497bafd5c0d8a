import os
import subprocess
import sys

import pytest

import incipient as inc
from incipient import _native


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_each_instruction_set_runs_its_own_build(isa):
    assert _native.core.runtime.lanes() == {"baseline": 2, "avx2": 4, "avx512": 8}[isa]


def test_the_environment_forces_an_instruction_set():
    code = "from incipient._native import core; print(core.runtime.lanes())"
    assert python(code, INCIPIENT_ISA="baseline").stdout.strip() == "2"
    assert "INCIPIENT_ISA is 'mmx'" in python(code, INCIPIENT_ISA="mmx").stderr


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, incipient.cli.main; print({'numpy', 'sklearn', 'rich'} & set(sys.modules))"
    assert python(code).stdout.strip() == "set()"


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_impossible_n_jobs_is_refused(n_jobs):
    with pytest.raises(inc.InputError, match="n_jobs"):
        _native.thread_count(n_jobs)
