import numpy as np
from numpy.testing import assert_array_equal, assert_array_max_ulp

from incipient import _native


def test_exp_and_log_are_within_two_units_and_alike_on_every_instruction_set(isa):
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [
            rng.uniform(-750, 715, 20_001),
            rng.uniform(-2, 2, 20_000),
            1 + rng.normal(0, 1e-6, 1000),
            2.0 ** rng.uniform(-1074, 1023.9, 20_000),
            [0, -0.0, 1, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, -1.7e308, 709.78, -745.1],
        ]
    )
    found = _native.core.mixture.exp_and_log(x)
    with np.errstate(all="ignore"):
        for ours, theirs in zip(found, (np.exp(x), np.log(x)), strict=True):
            finite = np.isfinite(theirs)
            assert_array_max_ulp(ours[finite], theirs[finite], 2)
            assert_array_equal(ours[~finite], theirs[~finite])
    _native.use_instruction_set("baseline")
    assert_array_equal(found, _native.core.mixture.exp_and_log(x))
