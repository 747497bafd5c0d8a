"""Columns that are probably not measurements: labels, identifiers, counters and clocks."""

import re

import numpy as np

from incipient._types import Floats, Ints
from incipient.errors import warn
from incipient.telemetry.series import Telemetry

_LABEL = re.compile(
    r"(is |has |y |class |fault |anomaly )?"
    r"(anomal(y|ies|ous)|label(s|l?ed)?|change ?point|outlier|attack|(ground )?truth)"
    r"( (flag|type|class|id))?"
    r"|(is )?(class|target|y|y true|fault|faulty|fault number|failure|train|test|split)"
)
_IDENTIFIER = re.compile(
    r"(.* )?(id|uuid|index|idx)|unnamed( \d+)?|(row|segment|run|record|sample)( (no|num|number))?"
)
_CLOCK = re.compile(r"(.* )?(time|timestamp|clock|epoch|uptime|obt|scet|sclk|utc|mjd)( .*)?")
# Each channel is judged by this many rows at its start, middle and end.
_PIECE = 1000
# Among fewer samples, a steady climb may be chance.
_FEWEST = 30
_MOST_NAMED = 8


def warn_of_suspects(telemetry: Telemetry, counters: bool = True) -> None:
    """Warn, once, of the channels that look like a label, an identifier, a counter or a clock.

    `counters` is false for a detector that knows how to watch the last two.
    """
    rows = np.arange(min(len(telemetry), 3 * _PIECE))
    if len(telemetry) > len(rows):
        rows += rows // _PIECE * ((len(telemetry) - len(rows)) // 2)
    sample = telemetry[rows]
    time = None if sample.time is None else sample.time.view(np.int64)
    found = []
    for name, column in zip(sample.channels, sample.values.T, strict=True):
        present = np.isfinite(column)
        with np.errstate(all="ignore"):
            kind = _kind(
                _words(name),
                column[present],
                None if time is None else time[present],
                enumerated=name in sample.labels,
            )
        if kind and (counters or kind not in ("a counter", "a clock")):
            found.append(f"{name!r} looks like {kind}")
    if found:
        more = f" (and {len(found) - _MOST_NAMED} more)" if len(found) > _MOST_NAMED else ""
        warn(
            f"{', '.join(found[:_MOST_NAMED])}{more}: leave out what is not a measurement "
            "with --ignore (in Python, read(..., ignore=[...]))"
        )


def is_label_name(name: str) -> bool:
    return bool(_LABEL.fullmatch(_words(name)))


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _kind(words: str, values: Floats, time: Ints | None, enumerated: bool) -> str | None:
    if not len(values):
        return None
    whole = bool((values == np.round(values)).all())
    if whole and _LABEL.fullmatch(words) and np.ptp(values) < 32:
        return "a label"
    if whole and _IDENTIFIER.fullmatch(words):
        return "an identifier"
    if enumerated or len(values) < _FEWEST:
        return None
    steps = np.diff(values)
    rising = np.mean(steps > 0)
    if rising > 0.5 and (steps >= 0).all() and _CLOCK.fullmatch(words):
        return "a clock"
    # A quantised temperature also rises in whole steps, but rests in between or varies its pace.
    # The few steps that differ here are wraps, lost rows and the joints of the sample.
    step = np.median(steps)
    if whole and step > 0 and np.mean(steps == step) > 0.9:
        wraps = values[1:][steps < 0]
        if not len(wraps) or step == 1:
            return "a counter"
    if whole and (steps >= 0).all() and values[-1] > values[0] and re.search(r"count|cnt", words):
        return "a counter"
    if time is not None and rising > 0.9:
        rate = steps / (np.diff(time) / 1e9)
        # Days, hours, minutes, seconds and their thousandths.
        for unit in (1 / 86400, 1 / 3600, 1 / 60, 1, 1e3, 1e6, 1e9):
            if np.mean(np.abs(rate / unit - 1) < 1e-3) > 0.9:
                return "a clock"
    return None
