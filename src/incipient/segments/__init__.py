"""Supervised classification of labelled segments, and its stages as scikit-learn transformers."""

from incipient.segments.classifier import SegmentClassifier
from incipient.segments.features import EntropyFeatures, TimeFrequencyFeatures
from incipient.segments.files import read_segments
from incipient.segments.metrics import SegmentScores
from incipient.segments.selection import FeatureSelector, laplacian_score, relief_f
from incipient.segments.swarm_svc import SwarmSVC

__all__ = [
    "EntropyFeatures",
    "FeatureSelector",
    "SegmentClassifier",
    "SegmentScores",
    "SwarmSVC",
    "TimeFrequencyFeatures",
    "laplacian_score",
    "read_segments",
    "relief_f",
]
