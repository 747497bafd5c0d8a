"""Real arguments for every binding, noted while the library does its work."""

import copy
import functools
from types import BuiltinFunctionType, ModuleType

import numpy as np
import pytest

import incipient as inc
from incipient._native import core
from incipient.numerics.gram import Kernel
from incipient.numerics.kernel_pca import Principal
from tests.fixtures import write
from tests.fixtures.saved import DISTINCT, FOLDER, answers, arrays

BINDINGS = {
    f"{topic}.{name}": function
    for topic, module in vars(core).items()
    if isinstance(module, ModuleType) and topic != "runtime"
    for name, function in vars(module).items()
    if isinstance(function, BuiltinFunctionType)
}


@functools.cache
def real_calls():
    """The arguments of the calls of each binding, by its name."""
    calls = {name: [] for name in BINDINGS}

    def noting(name):
        def call(*arguments):
            calls[name].append(copy.deepcopy(arguments))
            return BINDINGS[name](*arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in BINDINGS:
            topic, function = name.split(".")
            patch.setattr(getattr(core, topic), function, noting(name))
        _work()
    return calls


def _work():
    for name in DISTINCT:
        answers(inc.load(FOLDER / f"{name}.model"), arrays("inputs", name))
    rng = np.random.default_rng(0)
    rows = write.telemetry(rng, 600)[:, 1:4]
    quick = {"window": 20, "step": 20, "false_alarm_rate": 0.1}
    inc.ModeMixture(n_modes=2, n_starts=1, **quick).fit(rows).locate(rows[:200] + 1)
    inc.AutoDetector().fit(rows).detect(rows[:200] + np.array([3, 0, 0]))
    inc.KernelSubspace(**quick).fit(rows[:300])
    rbf = Kernel(0, 0.5, 0.0)
    Principal.of(rows[:20], rbf, 2).axes(rbf).moves(rows[:5])
    inc.LocalProjectionKL(reference_windows=8, **quick).fit(rows)
    inc.SwarmSVC(n_particles=2, n_iterations=0).fit(rows[:30], np.arange(30) % 3)
    inc.gram(rows[:30], rows[30:50])
    inc.rolling_moments(rows, 20, step=3)
    inc.huffman_mean(rows[:, 0])
    inc.sample_entropy(rows[:, 0])
    core.mixture.exp_and_log(rows[:50, 0].copy())
    core.preparation.interleave([*rows.T.copy(), None] * 3, np.empty((len(rows), 13)), 1, 2)
    core.spectrum.extremes(np.array([np.cov(part.T) for part in np.split(rows, 10)]), 1)
