"""The class that every detector extends."""

import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from threadpoolctl import ThreadpoolController

from incipient import _progress, store
from incipient._display import Displayed
from incipient._native import thread_count
from incipient._text import listed
from incipient._types import Floats, Ints, PathLike
from incipient.detection.filters.prewhitening import MOST_LAGS
from incipient.detection.fitting.assembly import fit_model
from incipient.detection.fitting.nominal import Nominal, as_stretches, long_gap
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.window_length import automatic_window
from incipient.detection.method import History, Reference
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.chunks import Position, score_rows
from incipient.detection.scoring.grid import NO_ROWS, find_breaks
from incipient.errors import InputError, warn
from incipient.io.frames import as_telemetry
from incipient.live.monitor import Monitor
from incipient.numerics.arrays import as_choice, as_count, as_fraction
from incipient.telemetry.cleaning import Cleaning
from incipient.telemetry.spans import Span, SpanLike

_blas = ThreadpoolController()


class _NotFittedError(NotFittedError, InputError):
    """Both what scikit-learn's users and what ours expect to catch."""


@dataclass(kw_only=True, eq=False, repr=False)
class Detector(Displayed, BaseEstimator):
    """The settings and methods that all detectors share.

    Parameters
    ----------
    window, step : rows, a duration such as "94min", or "auto"
        The length of a window, and the distance from one to the next ("auto": a tenth of it).
    false_alarm_rate : float
        The probability that a fault-free window alarms, over all statistics together.
    rule : "calibrated" or "published"
        "published" is the paper's procedure at the paper's levels, with no dynamics filter.
    min_samples : int, optional
        The fewest usable rows that a window needs; by default half of a nominal window's.
    channels : names or positions, optional
        The channels to watch; by default all.
    lags : int
        The most past rows from which the dynamics filter predicts a channel; 0 turns it off.
    max_gap : duration, optional
        Rows further apart are not neighbours; by default ten times the usual interval.
    cleaning : Cleaning, optional
    persistence : int or "auto"
        The alarms that it takes to raise an event. "auto" is three, or fewer if windows overlap so
        little that one wild row could not give three.
    hysteresis : float
        An event stays open while p is below this many times the false-alarm rate.
    n_jobs : int
        Threads; -1 is every CPU allowed. Results do not depend on it.
    """

    window: SpanLike = "auto"
    step: SpanLike = "auto"
    false_alarm_rate: float = 0.01
    rule: str = "calibrated"
    min_samples: int | None = None
    channels: Sequence[str | int] | None = None
    lags: int = 3
    max_gap: SpanLike | None = None
    cleaning: Cleaning | None = None
    persistence: int | str = 1
    hysteresis: float = 5.0
    n_jobs: int | None = 1

    _Learned: ClassVar[type] = Model
    # What a method sets, besides `_learn`.
    _Reference: ClassVar[type[Reference]]
    _rules: ClassVar[tuple[str, ...]] = ("calibrated", "published")
    _filtered: ClassVar[bool] = True  # under the calibrated rule
    _standardised: ClassVar[bool] = True  # false spares a pass, if the method minds no units
    _most_calibration_windows: ClassVar[int] = 50_000
    _steps_in_a_window: ClassVar[int] = 10  # when the step is "auto"
    _windows_to_close: ClassVar[int] = 0  # without an alarm, before an event is over for good

    def _learn(self, history: History) -> Reference:
        """Check the method's own settings, and learn its reference model."""
        raise NotImplementedError

    def _fewest_rows(self) -> int:
        """In a window that the method can score."""
        return 2

    def _automatic_window(self, nominal: Nominal, columns: Ints) -> int:
        return automatic_window(nominal, columns)

    def _least_rows(self) -> int | None:
        return None if self.min_samples is None else as_count(self.min_samples, "min_samples")

    def _differenced(self, nominal: Nominal) -> Ints:
        if not isinstance(self.cleaning, Cleaning | None):
            raise InputError(f"cleaning must be an incipient.Cleaning, not {self.cleaning!r}")
        wanted = self.cleaning.difference if self.cleaning else ()
        return nominal.columns(wanted) if wanted else NO_ROWS

    def _plans(self, nominal: Nominal) -> list[Plan]:
        """What to train. A detector made of others returns theirs."""
        columns = nominal.columns(self.channels)
        calibrated = as_choice(self.rule, "rule", self._rules) == "calibrated"
        if as_count(self.lags, "lags", 0) > MOST_LAGS:
            raise InputError(f"lags must be at most {MOST_LAGS}, not {self.lags}")
        differenced = np.intersect1d(self._differenced(nominal), columns)
        cleaning = replace(
            self.cleaning or Cleaning(),
            difference=tuple(nominal.schema.channels[j] for j in differenced),
        )
        window = parse_span(self.window, "window") or Span(
            max(self._automatic_window(nominal, columns), self._least_rows() or 1)
        )
        plan = Plan(
            name=f"{self._Reference.variant}[{str(window).removesuffix(' rows')}]",
            learn=self._learn,
            columns=columns,
            window=window,
            min_samples=self._least_rows(),
            fewest_rows=self._fewest_rows(),
            cleaning=cleaning,
            lags=int(self.lags) if calibrated and self._filtered else 0,
            standardised=self._standardised,
            calibrated=calibrated,
            most_windows=self._most_calibration_windows,
        )
        return [plan]

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from nominal data: `Telemetry`, an array, a data frame, or a list of separate
        stretches of those. `y` is ignored."""
        if not isinstance(self.hysteresis, numbers.Real) or not float(self.hysteresis) >= 1:
            raise InputError(f"hysteresis must be a number of at least 1, not {self.hysteresis!r}")
        settings: dict[str, Any] = {
            "step": parse_span(self.step, "step"),
            "rate": as_fraction(self.false_alarm_rate, "false_alarm_rate"),
            "windows_to_close": self._windows_to_close,
            "steps_in_a_window": self._steps_in_a_window,
            "persistence": None
            if self.persistence == "auto"
            else as_count(self.persistence, "persistence"),
            "hysteresis": float(self.hysteresis),
            "threads": thread_count(self.n_jobs),
        }
        # BLAS on one thread, since its sums change with the number.
        with _blas.limit(limits=1), np.errstate(all="ignore"):
            nominal = Nominal.gather(X, self.channels, self.max_gap)
            self._restore(fit_model(self._plans(nominal), nominal, **settings))
        return self

    def _restore(self, model: Model) -> None:
        """Take on a model, fresh or from a file. A method adds its own learned attributes."""
        self._model = model
        self.channels_ = list(model.schema.channels)
        self.n_features_in_ = len(self.channels_)
        self.window_ = model.grid.window.setting
        self.step_ = model.grid.step.setting
        self.min_samples_ = min(probe.min_samples for probe in model.probes)
        self.touched_ = dict(model.touched)
        self.threshold_ = model.rules.threshold

    @property
    def _fitted(self) -> Model:
        if not hasattr(self, "_model"):
            raise _NotFittedError(f"this {type(self).__name__} is not fitted: call fit first")
        return self._model

    def detect(self, X: Any) -> Result:
        """Score every window of `X`. Channels are matched by name, or else by position."""
        model, telemetry = self._fitted, as_telemetry(X)
        values = model.schema.match(telemetry)
        time = None if telemetry.time is None else telemetry.time.view(np.int64)
        if model.max_gap is None and find_breaks(time, long_gap([time], None)).size:
            warn(
                "the telemetry has long gaps, which windows will span because the nominal data had "
                "no times to judge them by: fit with times, or with max_gap"
            )

        def parts(advance: _progress.Advance) -> Iterator[Result]:
            done = 0
            for part, _ in score_rows(
                model, values, time, 0, Position(), thread_count(self.n_jobs)
            ):
                advance(part.rows - done)
                done = part.rows
                yield part

        with _progress.task("Scoring", len(values)) as advance:
            return Result._join(parts(advance), int(len(values) / model.step_rows) + 1)

    def predict(self, X: Any) -> Ints:
        """For each row, 1 if the latest window ended by then alarmed, else 0."""
        return self.detect(X).row_alarms().astype(np.int64)

    def decision_function(self, X: Any) -> Floats:
        """For each row, the score of the latest window ended by then; NaN if none is valid."""
        return self.detect(X).row_scores()

    def monitor(self, **settings: Any) -> Monitor:
        """A `Monitor` that scores a live feed with this model, with the settings given."""
        return Monitor(self._fitted, thread_count(self.n_jobs), **settings)

    def describe(self) -> str:
        """What was fitted, in a few lines."""
        model = self._fitted
        rate = f"a false-alarm rate of {10**-model.rules.threshold:g}"
        return "\n".join(
            [
                f"{type(self).__name__} on {len(self.channels_):,} channels and "
                f"{model.nominal_rows:,} nominal rows, "
                + ("by fixed thresholds" if model.probes[0].curves is None else f"at {rate}"),
                f"Windows of {model.grid.window}, one every {model.grid.step}",
                *self._findings(),
            ]
        )

    def _findings(self) -> list[str]:
        """Lines for `describe` on what was chosen from the data."""
        probes = self._fitted.probes
        fixed = sorted({j for p in probes for j in np.delete(p.columns, [*p.varying, *p.commands])})
        names = listed(self.channels_[j] for j in fixed)
        return [f"Constant, so any change will alarm: {names}"] if fixed else []

    def accept(self, nominal: Any, X: Any, stretches: Iterable[Any]) -> Self:
        """Fit again on `nominal` and on reviewed stretches of `X` that turned out to be nominal.

        Each stretch is an `Event` or a (start, stop) pair of rows. A model does not keep its
        history, so `nominal` must be given again.
        """
        telemetry, parts = as_telemetry(X), []
        for stretch in stretches:
            is_event = hasattr(stretch, "onset")
            start, stop = (min(stretch.onset, stretch.start), stretch.stop) if is_event else stretch
            if not 0 <= start < stop <= len(telemetry):
                raise InputError(f"rows {start} to {stop} are not among the {len(telemetry)} given")
            parts.append(telemetry[start:stop])
        return self.fit([*as_stretches(nominal), *parts])

    def save(self, path: PathLike) -> None:
        """Write the fitted detector to a file, atomically. `incipient.load` opens it."""
        store.save_model(path, self, self._fitted)


def parse_span(setting: Any, name: str) -> Span | None:
    return None if isinstance(setting, str) and setting == "auto" else Span.parse(setting, name)
