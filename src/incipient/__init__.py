"""Early fault detection for satellite telemetry."""

import importlib
import logging
from typing import Any

from incipient import _registry
from incipient.errors import InputError, InputWarning

__version__ = "0.1.0"

# Each public name and its home. They load on first use, so that importing the package is instant.
_HOMES = {
    dotted.rpartition(".")[2]: dotted
    for dotted in (
        *_registry.ESTIMATORS.values(),
        "store.load",
        "telemetry.series.Telemetry",
        "telemetry.reading.read",
        "telemetry.cleaning.Cleaning",
        "telemetry.rolling.rolling_moments",
        "numerics.entropy.sample_entropy",
        "numerics.entropy.multiscale_entropy",
        "numerics.entropy.huffman_mean",
        "numerics.gram.gram",
        "numerics.angles.canonical_angles",
        "detection.result.Result",
        "detection.events.Event",
        "detection.monitor.Monitor",
        "detection.notices.Notice",
        "archives.scoring.score_files",
        "archives.fleet.score_fleet",
        "archives.summary.Summary",
    )
}
_PACKAGES = ("evaluation", "integrations", "report", "segments", "simulate")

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
