"""Looking through an archive with no model and no nominal history."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from incipient import _progress
from incipient.detection.result import Result
from incipient.detectors.auto import AutoDetector
from incipient.errors import InputError, collecting_warnings, warn
from incipient.io.frames import as_telemetry
from incipient.telemetry.series import Telemetry

# The reference is one of this many stretches, which together are the first half of the archive.
_CANDIDATES = 3
_FEWEST_ROWS, _GOOD_ROWS = 80, 1500
# A later stretch is preferred only if the earlier leaves some channel this many times as blind.
_BLINDER = 2.0
_MOST_VALUES = 1 << 24


@dataclass(kw_only=True, eq=False, repr=False)
class _Scanner(AutoDetector):
    """Trusts its history less."""

    _most_set_aside = 0.2
    _trimmed = 3


def scan(X: Any, **settings: Any) -> Result:
    """Find the events in an archive that nobody has cleaned, most important first.

    The calmest early stretch of the archive serves as the history, with its own anomalies set
    aside, and the whole archive is scored against it.

    Parameters
    ----------
    X : Telemetry, array or data frame
    **settings
        Those of `AutoDetector`, such as `channel_types`.

    Returns
    -------
    Result
        Its `events()` are ranked by size and length, and not by time.

    Examples
    --------
    >>> import incipient as inc
    >>> rows = np.random.default_rng(0).normal(size=(12_000, 3))
    >>> rows[7000:7400, 1] += 5
    >>> event = inc.scan(rows).events()[0]
    >>> event.channels[0], event.onset
    ('1', 7000)
    """
    telemetry = as_telemetry(X)
    return scanner(telemetry, **settings).detect(telemetry)


def head_rows(channels: int) -> int:
    """The most rows at the start of an archive that `scanner` looks at."""
    return max(_MOST_VALUES // channels, 2 * _CANDIDATES * _GOOD_ROWS)


def scanner(head: Telemetry, **settings: Any) -> AutoDetector:
    """The detector that scans an archive which begins with these rows."""
    rows = min(len(head), head_rows(len(head.channels)))
    if rows < _FEWEST_ROWS:
        raise InputError(f"a scan needs at least {_FEWEST_ROWS} rows, but there are {rows}")
    count = int(np.clip(rows // (2 * _GOOD_ROWS), 1, _CANDIDATES))
    length, fits = rows // (2 * count), []
    with _progress.task("Choosing a reference", count) as advance:
        for first in range(0, count * length, length):
            with collecting_warnings() as messages, _progress.listening(None):
                fits.append((_Scanner(**settings).fit(head[first : first + length]), messages))
            advance(1)
    best, messages = fits[0]
    for other, said in fits[1:]:
        if _is_blinder(best, other):
            best, messages = other, said
    for message in messages:
        if not message.startswith(("the nominal history holds", "left some")):
            warn(message)
    detector = AutoDetector(**settings)
    detector._restore(replace(best._fitted, ranked=True, set_aside=[]))
    return detector


def _is_blinder(one: AutoDetector, other: AutoDetector) -> bool:
    empty = [list(each.channel_types_.values()).count("empty") for each in (one, other)]
    ratios = [
        x / other.sensitivity_[name]
        for name, x in one.sensitivity_.items()
        if name in other.sensitivity_
    ]
    worse = sum(ratio > _BLINDER for ratio in ratios) - sum(
        ratio < 1 / _BLINDER for ratio in ratios
    )
    return empty[0] > empty[1] or (empty[0] == empty[1] and worse > 0)
