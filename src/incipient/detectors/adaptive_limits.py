"""Adaptive limit checking, after the baseline of Fujimaki, Yairi and Machida's subspace paper."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from incipient._native import thread_count
from incipient._records import expect
from incipient._types import Floats
from incipient.detection.method import History, Measures
from incipient.detection.scoring.grid import NO_ROWS, Frame, find_breaks
from incipient.detectors.band import Band, as_margin
from incipient.detectors.base import Detector
from incipient.io.frames import as_telemetry
from incipient.numerics.relevance import Regressions
from incipient.numerics.windows import Windows

# However well the history was predicted, the band reaches this many deviations to each side.
_LEAST_REACH = 3.0
# An error of fewer deviations is no evidence, even where a noiseless history never showed one.
_LEAST_ERROR = 2.0


@dataclass(frozen=True)
class _Predicted(Band):
    """The limits are on the errors of prediction, in predicted standard deviations."""

    variant: ClassVar[str] = "adaptive-limits"

    regressions: Regressions

    def __post_init__(self) -> None:
        super().__post_init__()
        expect(self.regressions.width == self.width, "each channel has a regression")

    @property
    def lookback(self) -> int:
        return self.regressions.lookback

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        excess = super().evidence(measures)["excess"]
        return {"excess": np.maximum(excess, _LEAST_ERROR / self.unit.min())}

    def _watched(self, windows: Windows) -> Windows:
        low = max(int(windows.start.min(initial=len(windows.rows))) - self.lookback, 0)
        high = int(windows.stop.max(initial=low))
        breaks = windows.breaks[windows.breaks > low] - low
        errors = self.regressions.errors(windows.rows[low:high], breaks, windows.threads)
        start, stop = windows.start - low, windows.stop - low
        return Windows(errors, start, stop, windows.origin + low, windows.threads)


@dataclass(kw_only=True, eq=False, repr=False)
class AdaptiveLimits(Detector):
    """Limits that move: each range is predicted from the recent past and the other channels.

    A sparse Bayesian regression for each channel picks a few terms from the last `lags` rows and
    from the rest of the present row, and gives a mean and a standard deviation. The channel's band
    is as many deviations as its nominal values ever strayed. The statistic, `excess`, is how far
    the window's furthest value lies outside its band, in widths of the band; it is negative inside.

    Parameters
    ----------
    margin : float
        Under the published rule, the share of the band that is added on each side. The calibrated
        rule finds the share that gives the false-alarm rate.

    The settings that all detectors share are described in `Detector`.

    Examples
    --------
    A jump that stays inside the channel's usual range is far outside its predicted one.

    >>> rows = np.sin(np.arange(3000) / 20) + np.random.default_rng(0).normal(0, 0.01, 3000)
    >>> detector = AdaptiveLimits(window=1).fit(rows[:2000])
    >>> rows[2514] += 0.5
    >>> int(detector.predict(rows)[2514])
    1
    """

    margin: float = 0.1

    _Reference = _Predicted
    _filtered = False
    _standardised = False

    def _fewest_rows(self) -> int:
        return 1

    def _learn(self, history: History) -> _Predicted:
        margin, tiles = as_margin(self.margin), history.tiles
        regressions = Regressions.learn(tiles.rows, tiles.breaks, int(self.lags))
        errors = regressions.errors(tiles.rows, tiles.breaks, tiles.threads)
        seen = Windows.whole(errors).channel_moments()
        reach = np.fmax(np.fmax(seen.highest[0], -seen.lowest[0]), _LEAST_REACH)
        reach *= 1 if history.calibrated else 1 + 2 * margin
        return _Predicted(-reach, reach, 2 * reach, regressions)

    def expected(self, X: Any) -> tuple[Floats, Floats]:
        """Predict every value of `X` from the rows before it and from the other channels.

        Parameters
        ----------
        X : Telemetry, data frame or array (rows, channels)

        Returns
        -------
        mean, deviation : arrays (rows, channels)
            In the channels' own units after cleaning, and in the order of `channels_`. Where a term
            is missing, they are the channel's nominal mean and standard deviation.

        Examples
        --------
        >>> rows = np.sin(np.arange(2000) / 20) + np.random.default_rng(0).normal(0, 0.01, 2000)
        >>> mean, deviation = AdaptiveLimits().fit(rows).expected(rows)
        >>> bool(abs(mean[100, 0] - rows[100]) < 3 * deviation[100, 0] < 0.1)
        True
        """
        model, telemetry, threads = self._fitted, as_telemetry(X), thread_count(self.n_jobs)
        member, values = model.probes[0], model.schema.match(telemetry)
        time = None if telemetry.time is None else telemetry.time.view(np.int64)
        frame = Frame(values, time, 0, find_breaks(time, model.max_gap))
        moments = np.zeros((2, *values.shape))
        moments[0][:, np.delete(member.columns, member.varying)] = member.constants
        if isinstance(member.reference, _Predicted):
            rows = member.views(frame, NO_ROWS, NO_ROWS, threads)[1].rows
            predictions = member.reference.regressions.predictions(rows, frame.breaks, threads)
            moments[:, :, member.columns[member.varying]] = predictions
        return moments[0], moments[1]
