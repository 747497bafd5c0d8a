import numpy as np
import pytest

import incipient as inc
from tests.promises import named, seconds, signal


@pytest.mark.parametrize(
    "factor, cause", [(1e-170, "smaller unit"), (1e200, "larger unit"), (np.nan, "no values")]
)
def test_a_channel_that_cannot_be_worked_with_is_named(factor, cause):
    with pytest.raises(inc.InputError, match=f"'rpm'.*{cause}"):
        inc.DecomposedKL().fit(named(signal(2000, 0) * [1, 1, factor, 1]))


def test_a_duration_says_how_many_rows_it_needs():
    with pytest.raises(inc.InputError, match="at least 14,400 rows, but there are 2,000"):
        inc.DecomposedKL(window="1h").fit(named(signal(2000, 0), seconds(2000)))


def test_stretches_shorter_than_the_window_get_a_warning():
    with pytest.warns(inc.InputWarning, match="about 30 rows"):
        inc.DecomposedKL(window=50).fit(np.split(signal(3000, 0), 100))


def test_gaps_that_the_model_cannot_judge_get_a_warning():
    detector = inc.DecomposedKL(window=20).fit(signal(2000, 0))
    with pytest.warns(inc.InputWarning, match="max_gap"):
        detector.detect(named(signal(500, 1), seconds(500, gap_at=210)))
