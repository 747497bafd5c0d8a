"""Every estimator by its method name. Modules are imported only when asked for."""

import importlib
from typing import Any

from incipient._text import listed
from incipient.errors import InputError

DETECTORS = {
    "auto": "detectors.auto.AutoDetector",
    "decomposed-kl": "detectors.decomposed_kl.DecomposedKL",
    "local-kl": "detectors.local_kl.LocalProjectionKL",
    "pca-kl": "detectors.principal_kl.PrincipalKL",
    "pca-chart": "detectors.principal_chart.PrincipalChart",
    "mixture": "detectors.mode_mixture.ModeMixture",
    "subspace": "detectors.kernel_subspace.KernelSubspace",
    "limits": "detectors.limit_check.LimitCheck",
    "adaptive-limits": "detectors.adaptive_limits.AdaptiveLimits",
}

ESTIMATORS = DETECTORS | {
    "ensemble": "detectors.ensemble.Ensemble",
    "segments": "segments.classifier.SegmentClassifier",
    "swarm-svc": "segments.swarm_svc.SwarmSVC",
}

# What a method learned, where that can be imported without its estimator, or has none.
REFERENCES = {
    "decomposed-kl": "detectors.whitened.Whitened",
    "residuals": "detectors.residuals.Residuals",
    "novelty": "detectors.novelty.Novelty",
}

# Records that may stand among an estimator's settings, by their `variant` name.
SETTINGS = {"cleaning": "telemetry.cleaning.Cleaning"}


def resolve(dotted: str) -> Any:
    """The object at a dotted path inside this package."""
    module, _, name = dotted.rpartition(".")
    return getattr(importlib.import_module(f"incipient.{module}"), name)


def estimator_class(method: str) -> Any:
    if method not in ESTIMATORS:
        raise InputError(f"there is no method {method!r}; choose from {listed(DETECTORS, 20)}")
    return resolve(ESTIMATORS[method])


def method_name(cls: type) -> str:
    """The name under which an estimator class is registered."""
    for method, dotted in ESTIMATORS.items():
        if f"incipient.{dotted}" == f"{cls.__module__}.{cls.__name__}":
            return method
    raise InputError(f"{cls.__name__} is not one of incipient's estimators, so it cannot be saved")
