"""Rolling means and covariances."""

from typing import Any

import numpy as np

from incipient._native import core, thread_count
from incipient._types import Floats
from incipient.errors import InputError
from incipient.io.frames import as_telemetry
from incipient.numerics.windows import Windows
from incipient.telemetry.series import as_times
from incipient.telemetry.spans import Span, SpanLike

_MOST_BYTES = 2**37


def rolling_moments(
    X: Any, window: SpanLike, step: SpanLike = 1, *, time: Any = None, n_jobs: int | None = 1
) -> tuple[Floats, Floats]:
    """The mean and covariance of each full window.

    Nothing is ever subtracted from a running sum, so the result is right at large offsets and after
    a spike has passed, and exactly 0 for a frozen channel.

    Parameters
    ----------
    X : Telemetry, array or data frame (rows, m)
        A row with a NaN or an infinity is left out of its windows.
    window, step : rows, or a duration such as "94min"
        Windows start at the first row. A window by time holds the rows from its start up to, but
        without, its end. It is full once a row at or after its end exists.
    time : array (rows,), optional
        Durations need it, unless `X` has times of its own.
    n_jobs : int
        Threads.

    Returns
    -------
    means : array (windows, m)
    covariances : array (windows, m, m)
        With ddof 1. What a window's remaining rows cannot define is NaN.

    Examples
    --------
    >>> means, covariances = rolling_moments([1.0, 2.0, 3.0, 7.0], window=3)
    >>> means.ravel().round(6).tolist(), covariances.ravel().round(6).tolist()
    ([2.0, 4.0], [1.0, 7.0])
    """
    telemetry = as_telemetry(X)
    rows, time = telemetry._values, telemetry.time if time is None else time
    length, stride = Span.parse(window, "window"), Span.parse(step, "step")
    n, m = rows.shape
    ticks = np.zeros(0, np.int64)
    if length.timed or stride.timed:
        if time is None:
            raise InputError("a window or step given as a duration needs time")
        ticks = as_times(time, n).view(np.int64)
    count = int(ticks[-1] - ticks[0]) // stride.size + 1 if stride.timed and n else n // stride.size
    if count * m * m * 8 > _MOST_BYTES:
        raise InputError(f"{count:,} covariances of {m} channels are too many: use a longer step")
    if not (length.timed or stride.timed):
        return core.moments.rolling(rows, length.size, stride.size, thread_count(n_jobs))
    begin = ticks[:1] + stride.size * np.arange(count) if stride.timed else ticks[:: stride.size]
    start = np.searchsorted(ticks, begin) if stride.timed else np.arange(0, n, stride.size)
    stop = np.searchsorted(ticks, begin + length.size) if length.timed else start + length.size
    full = np.searchsorted(stop, n, "left" if length.timed else "right")
    found = Windows(rows, start[:full], stop[:full], threads=thread_count(n_jobs)).joint_moments()
    return found.mean, found.covariance
