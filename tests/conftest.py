import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from incipient import _native
from incipient.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=_native.instruction_sets())
def isa(request):
    """Runs a test once on each instruction set that the CPU has."""
    before = _native.core.runtime.active_isa()
    _native.use_instruction_set(request.param)
    yield request.param
    _native.core.runtime.use_isa(before)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which docs/benchmarks.md tells how to fill."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INCIPIENT_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: point INCIPIENT_DATA at them")
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call
