"""Early fault detection for satellite telemetry."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from incipient import _registry
from incipient.errors import InputError, InputWarning

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
    from incipient import evaluation as evaluation
    from incipient import integrations as integrations
    from incipient import report as report
    from incipient import segments as segments
    from incipient import simulate as simulate
    from incipient import trend as trend
    from incipient.archives.fleet import score_fleet as score_fleet
    from incipient.archives.scoring import score_files as score_files
    from incipient.archives.summary import Summary as Summary
    from incipient.detection.events.event import Event as Event
    from incipient.detection.events.notices import Notice as Notice
    from incipient.detection.result import Result as Result
    from incipient.detection.rolling import rolling_moments as rolling_moments
    from incipient.detectors.adaptive_limits import AdaptiveLimits as AdaptiveLimits
    from incipient.detectors.auto import AutoDetector as AutoDetector
    from incipient.detectors.decomposed_kl import DecomposedKL as DecomposedKL
    from incipient.detectors.ensemble import Ensemble as Ensemble
    from incipient.detectors.kernel_subspace import KernelSubspace as KernelSubspace
    from incipient.detectors.limit_check import LimitCheck as LimitCheck
    from incipient.detectors.local_kl import LocalProjectionKL as LocalProjectionKL
    from incipient.detectors.mode_mixture import ModeMixture as ModeMixture
    from incipient.detectors.principal_chart import PrincipalChart as PrincipalChart
    from incipient.detectors.principal_kl import PrincipalKL as PrincipalKL
    from incipient.detectors.scan import scan as scan
    from incipient.io.files import read as read
    from incipient.live.monitor import Monitor as Monitor
    from incipient.numerics.angles import canonical_angles as canonical_angles
    from incipient.numerics.entropy import huffman_mean as huffman_mean
    from incipient.numerics.entropy import multiscale_entropy as multiscale_entropy
    from incipient.numerics.entropy import sample_entropy as sample_entropy
    from incipient.numerics.gram import gram as gram
    from incipient.segments.classifier import SegmentClassifier as SegmentClassifier
    from incipient.segments.swarm_svc import SwarmSVC as SwarmSVC
    from incipient.store import load as load
    from incipient.telemetry.cleaning import Cleaning as Cleaning
    from incipient.telemetry.series import Telemetry as Telemetry
    from incipient.trend.analysis import trends as trends
    from incipient.trend.result import Trend as Trend

__version__ = "0.1.0"

# Each public name and its home. They load on first use, so that importing the package is instant.
_HOMES = {
    dotted.rpartition(".")[2]: dotted
    for dotted in (
        *_registry.ESTIMATORS.values(),
        "store.load",
        "detectors.scan.scan",
        "telemetry.series.Telemetry",
        "io.files.read",
        "telemetry.cleaning.Cleaning",
        "detection.rolling.rolling_moments",
        "numerics.entropy.sample_entropy",
        "numerics.entropy.multiscale_entropy",
        "numerics.entropy.huffman_mean",
        "numerics.gram.gram",
        "numerics.angles.canonical_angles",
        "detection.result.Result",
        "detection.events.event.Event",
        "live.monitor.Monitor",
        "detection.events.notices.Notice",
        "archives.scoring.score_files",
        "archives.fleet.score_fleet",
        "archives.summary.Summary",
        "trend.analysis.trends",
        "trend.result.Trend",
    )
}
_PACKAGES = ("evaluation", "integrations", "report", "segments", "simulate", "trend")

__all__ = ["InputError", "InputWarning"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = _registry.resolve(_HOMES[name])
        return globals()[name]
    if name in _PACKAGES:
        return importlib.import_module(f"incipient.{name}")
    raise AttributeError(f"module 'incipient' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])


logging.getLogger(__name__).addHandler(logging.NullHandler())
