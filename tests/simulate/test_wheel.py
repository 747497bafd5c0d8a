import numpy as np
import pytest

import incipient as inc
from incipient.simulate.wheel import wheel_voltage


def test_the_classes_differ_as_described_and_overlap():
    x, labels = wheel_voltage(20, 6000)
    assert x.shape == (100, 6000)
    assert np.unique(labels, return_counts=True)[1].tolist() == [20] * 5
    swing = {name: x[labels == name].std(axis=1) for name in set(labels)}
    assert np.median(swing["stable_large"]) > 2 * np.median(swing["stable_small"])
    assert swing["irregular"].min() < np.median(swing["stable_large"]) < swing["irregular"].max()
    fading = x[labels == "large_to_small"]
    assert (fading[:, :720].std(axis=1) > fading[:, -720:].std(axis=1)).all()
    third_lowest = np.sort(x)[:, 2]
    assert np.median(third_lowest[labels == "sudden"]) < 2 < third_lowest[labels != "sudden"].min()


def test_it_is_repeatable():
    first, again, other = (wheel_voltage(1, 100, random_state=seed)[0] for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("settings", [{"per_class": 0}, {"samples": 99}, {"noise": -1}])
def test_refusals(settings):
    with pytest.raises(inc.InputError, match=next(iter(settings))):
        wheel_voltage(**settings)
