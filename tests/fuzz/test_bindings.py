"""Every binding is given the arguments of a real call, with something changed."""

import random

import numpy as np
import pytest

from incipient._native import core
from tests.calls import BINDINGS, real_calls
from tests.fuzz.bounds import EFFORT, bounded
from tests.fuzz.mutations import mutate_array, mutate_number


def mutate(rng, value):
    if isinstance(value, np.ndarray):
        return mutate_array(rng, value)
    if isinstance(value, tuple | list):
        at = rng.randrange(len(value))
        return (*value[:at], mutate(rng, value[at]), *value[at + 1 :])
    if value is None:
        return rng.choice((np.zeros(0), np.zeros(3, np.int64)))
    return mutate_number(rng, value.item() if isinstance(value, np.generic) else value)


def sizes(value):
    if isinstance(value, tuple | list):
        return [size for item in value for size in sizes(item)]
    return list(value.shape) if isinstance(value, np.ndarray) else []


def shorten(value, old, new):
    """Every axis of one length at once, so that the arguments still agree with each other."""
    if isinstance(value, tuple | list):
        return tuple(shorten(item, old, new) for item in value)
    if isinstance(value, np.ndarray):
        return value[tuple(slice(new if size == old else None) for size in value.shape)].copy()
    return value


@pytest.mark.parametrize("name", BINDINGS)
def test_changed_arguments(name, isa):
    calls, returned = real_calls()[name], 0
    assert calls, "tests/calls.py must make a call of each binding"
    for case in range(60 * EFFORT):
        rng = random.Random(f"{name} {isa} {case}")
        arguments = rng.choice(calls)
        with bounded():
            if rng.random() < 0.2:
                arguments = shorten(arguments, rng.choice(sizes(arguments)), rng.choice((0, 1, 2)))
            for _ in range(rng.choice((1, 1, 2))):
                arguments = mutate(rng, arguments)
            try:
                BINDINGS[name](*arguments)
                returned += 1
            except (ValueError, TypeError):
                pass
    assert returned, "every case was refused, so the kernel was not tried"


def test_the_runtime_refuses_what_is_not_its_own():
    for level in (-1, 3, 2**31 - 1):
        with pytest.raises(ValueError, match="instruction set"):
            core.runtime.use_isa(level)
    with pytest.raises(ValueError, match="incorrect name"):
        core.runtime.use_lapack(np.zeros(1).__array_struct__)
