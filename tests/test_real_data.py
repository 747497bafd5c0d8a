"""The default detector's floors on public data. docs/benchmarks.md gives the protocols."""

import numpy as np
import pytest

import incipient as inc
from bench import datasets, operations, real_data

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("public_data"),
    pytest.mark.filterwarnings("ignore::incipient.InputWarning"),
]


def test_smap():
    scores = operations.against_labels(inc.AutoDetector, datasets.smap())
    assert scores.raised_f_score() >= 0.83
    assert scores.events_per_anomaly <= 2
    assert scores.false_alarm_rate <= 0.085


def test_smd():
    scores = operations.against_labels(inc.AutoDetector, datasets.smd())
    assert scores.raised_f_score() >= 0.55
    assert scores.first_channel_guilty >= 0.8
    assert scores.events_per_anomaly <= 2


def test_skab():
    scores = real_data.pooled("auto", datasets.skab())
    assert scores.f1 >= 0.82 and scores.false_alarm_rate <= 0.135


def test_tennessee_eastman():
    detected, false_alarms = real_data.tennessee_shares("auto")
    assert detected >= 0.82 and false_alarms <= 0.01


def test_lightsail():
    history, later = datasets.lightsail()
    detector = inc.AutoDetector().fit(history)
    assert operations.events_a_day(detector, later) <= 4
    assert np.mean(operations.faults_named(detector, history, later)) >= 0.7
