"""Slow degradation: which channel reaches its limit, and when.

    rows -> binning (cycles) -> level (steps, drift, noise) -> relations -> forecast -> Trend

`analysis.trends` runs the stages. `terms` and `noise` are the two halves of the level's model.
"""

from incipient.trend.analysis import trends
from incipient.trend.limits import read_limits
from incipient.trend.page import write_report
from incipient.trend.result import Crossing, Drift, Step, Trend

__all__ = ["Crossing", "Drift", "Step", "Trend", "read_limits", "trends", "write_report"]
