"""Named channels over time."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Times
from incipient.errors import InputError
from incipient.numerics.arrays import as_matrix

_OUT_OF_RANGE = "times must lie between the years 1678 and 2261"


class Telemetry:
    """Rows of channel values, with their names and times.

    Parameters
    ----------
    values : array (rows, channels) or (rows,)
        NaN and infinity are missing values. A float64 array is not copied, and never changed.
    channels : names, optional
        Without them channels are called "0", "1", ... and are matched to a model by position.
    time : array (rows,), optional
        `datetime64` values, datetimes or ISO 8601 text, in order. UTC unless they say otherwise.
    labels : {channel: labels}, optional
        For an enumerated channel, the label of each value 0, 1, ...
    units : {channel: unit}, optional

    Attributes
    ----------
    values : float64 (rows, channels), with NaN for missing
    channels : list of str
    time : datetime64[ns] (rows,) in UTC, or None

    Examples
    --------
    >>> time = ["2031-03-01T00:00:00", "2031-03-01T00:00:10", "2031-03-01T00:00:20"]
    >>> telemetry = Telemetry([[7.4, 9.0], [7.3, 9.5], [7.3, np.nan]], ["vbat", "temp"], time)
    >>> telemetry[1:].select(["temp"]).values.tolist()
    [[9.5], [nan]]
    """

    def __init__(
        self,
        values: Any,
        channels: Iterable[str] | None = None,
        time: Any = None,
        *,
        labels: Mapping[str, Sequence[str]] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self._values = as_matrix(values, "telemetry")
        self._has_no_infinity = False
        rows, width = self._values.shape
        self._named = channels is not None
        names = [channels] if isinstance(channels, str) else channels
        self.channels = [str(name) for name in (range(width) if names is None else names)]
        if len(self.channels) != width:
            raise InputError(f"{len(self.channels)} channel names were given for {width} columns")
        if repeated := [name for name, n in Counter(self.channels).items() if n > 1]:
            raise InputError(f"channel names must differ, but these repeat: {listed(repeated)}")
        self.time = None if time is None else as_times(time, rows)
        self.labels = {name: tuple(found) for name, found in (labels or {}).items()}
        self.units = dict(units or {})

    @property
    def values(self) -> Floats:
        # Kernels treat infinity as missing by themselves and read `_values`, which spares scoring
        # this extra pass over the data.
        if not self._has_no_infinity:
            infinite = np.isinf(self._values)
            if infinite.any():
                self._values = np.where(infinite, np.nan, self._values)
            self._has_no_infinity = True
        return self._values

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of channels."""
        return self._values.shape

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, rows: Any) -> "Telemetry":
        """The rows chosen by a slice, a mask or ascending indices."""
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is ...:  # as scikit-learn asks
            rows = rows[0]
        values = None if isinstance(rows, str | tuple) else self._values[rows]
        if values is None or values.ndim != 2:
            raise TypeError("index Telemetry with a slice of rows; use select() for channels")
        return Telemetry(
            values,
            self.channels if self._named else None,
            None if self.time is None else self.time[rows],
            labels=self.labels,
            units=self.units,
        )

    def select(self, channels: Iterable[str]) -> "Telemetry":
        """The named channels, in the order given."""
        names = [channels] if isinstance(channels, str) else list(channels)
        position = {name: i for i, name in enumerate(self.channels)}
        if missing := [name for name in names if name not in position]:
            raise InputError(
                f"the data has no channel {listed(missing)}; it has {listed(self.channels)}"
            )
        same = names == self.channels
        return Telemetry(
            self._values if same else self._values.take([position[n] for n in names], axis=1),
            names,
            self.time,
            labels={name: self.labels[name] for name in names if name in self.labels},
            units={name: self.units[name] for name in names if name in self.units},
        )

    def _having(self, channels: Iterable[str]) -> "Telemetry":
        """With an empty column for each of these channels that it lacks."""
        absent = [name for name in channels if name not in self.channels]
        if not absent:
            return self
        values = np.pad(self._values, [(0, 0), (0, len(absent))], constant_values=np.nan)
        names = self.channels + absent
        return Telemetry(values, names, self.time, labels=self.labels, units=self.units)

    def __repr__(self) -> str:
        timed = self.time is not None and len(self)
        span = f", {self.time[0]} to {self.time[-1]}" if timed and self.time is not None else ""
        return f"Telemetry({len(self)} rows of {listed(self.channels)}{span})"


def as_times(time: Any, rows: int) -> Times:
    """`time` as ordered datetime64[ns] in UTC, one for each row."""
    given = np.atleast_1d(np.asarray(time))
    if given.shape != (rows,):
        raise InputError(f"time must have one entry for each of {rows} rows, not {given.shape}")
    if rows and given.dtype.kind not in "MOUS":
        raise InputError(
            "time must hold datetime64 values, datetimes or ISO 8601 text; give plain numbers "
            "their unit, as in seconds.astype('datetime64[s]')"
        )
    try:
        if given.dtype.kind != "M":
            given = np.array([_as_utc(stamp) for stamp in given.tolist()], dtype="datetime64")
        times = np.ascontiguousarray(given, dtype="datetime64[ns]")
    except OverflowError as error:  # where NumPy before 2.5 wraps round
        raise InputError(_OUT_OF_RANGE) from error
    except (TypeError, ValueError) as error:
        raise InputError(f"time cannot be read: {error}") from error
    if (missing := np.isnat(times)).any():
        raise InputError(f"row {missing.argmax()} has no time")
    if given.dtype != times.dtype and rows:
        years = np.array([given.min(), given.max()]).astype("datetime64[Y]").astype(int) + 1970
        if years[0] < 1678 or years[1] > 2261:
            raise InputError(_OUT_OF_RANGE)
    ticks = times.view(np.int64)
    if (backwards := ticks[1:] < ticks[:-1]).any():
        row = int(backwards.argmax()) + 1
        raise InputError(f"time runs backwards at row {row} ({times[row]}): sort the rows by time")
    return times


def _as_utc(stamp: Any) -> np.datetime64:
    if isinstance(stamp, bytes):
        stamp = stamp.decode()
    if stamp is None or (isinstance(stamp, str) and stamp.strip().lower() in ("", "nat")):
        return np.datetime64("NaT", "s")
    if isinstance(stamp, str):
        stamp = stamp.strip().removesuffix("Z")
        if "+" not in stamp and "-" not in stamp[10:]:
            return np.datetime64(stamp)
        stamp = datetime.fromisoformat(stamp)
    if hasattr(stamp, "to_datetime64"):  # pandas, which keeps nanoseconds
        return stamp.to_datetime64()
    if isinstance(stamp, datetime) and stamp.tzinfo is not None:
        stamp = stamp.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(stamp)
