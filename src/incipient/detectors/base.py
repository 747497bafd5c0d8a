"""The class that every detector extends."""

import copy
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
from incipient.detection.events.event import Event
from incipient.detection.filters.prewhitening import MOST_LAGS
from incipient.detection.fitting.assembly import fit_model
from incipient.detection.fitting.charts import ChartFit
from incipient.detection.fitting.nominal import Nominal, as_stretches, long_gap
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.window_length import automatic_window
from incipient.detection.method import History, Reference
from incipient.detection.model import Model
from incipient.detection.pace import other_pace
from incipient.detection.result import Result
from incipient.detection.scoring.chunks import Position, score_rows
from incipient.detection.scoring.grid import NO_ROWS, find_breaks
from incipient.detection.teaching import Review, taught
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

    Attributes
    ----------
    channels_ : list of str
    n_features_in_ : int
    feature_names_in_ : array of str
        The same names as `channels_`. It exists only if the history had names.
    window_, step_, min_samples_
        Those settings, with any automatic choice made.
    threshold_ : float
        The score above which a window alarms.
    labels_ : {label: bool}
        What `remember` was taught, and whether each label is expected.
    touched_ : {step: int}
        How many values of the history were changed by alignment and by each step of cleaning.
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

    def _check_lags(self) -> None:
        if as_count(self.lags, "lags", 0) > MOST_LAGS:
            raise InputError(f"lags must be at most {MOST_LAGS}, not {self.lags}")

    def _cleaning(self, nominal: Nominal, columns: Ints) -> Cleaning:
        differenced = np.intersect1d(self._differenced(nominal), columns)
        names = tuple(nominal.schema.channels[j] for j in differenced)
        return replace(self.cleaning or Cleaning(), difference=names)

    def _designs(self, nominal: Nominal) -> Sequence[Plan | ChartFit]:
        """What the model is made of. A detector made of others returns theirs."""
        return self._plans(nominal)

    def _plans(self, nominal: Nominal) -> list[Plan]:
        columns = nominal.columns(self.channels)
        calibrated = as_choice(self.rule, "rule", self._rules) == "calibrated"
        self._check_lags()
        cleaning = self._cleaning(nominal, columns)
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
        """Learn what is nominal from a history.

        Parameters
        ----------
        X : Telemetry, array or data frame, or a list of those
            Rows are in order of time, and NaN is a missing value. A list holds separate stretches.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> import incipient as inc
        >>> detector = inc.AutoDetector().fit(inc.simulate.small_satellite(orbits=8))
        >>> detector.n_features_in_, detector.feature_names_in_[0]
        (7, 'array_current')
        """
        if not isinstance(self.hysteresis, numbers.Real) or not float(self.hysteresis) >= 1:
            raise InputError(f"hysteresis must be a number of at least 1, not {self.hysteresis!r}")
        settings: dict[str, Any] = {
            "step": parse_span(self.step, "step"),
            "rate": as_fraction(self.false_alarm_rate, "false_alarm_rate"),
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
            self._restore(fit_model(self._designs(nominal), nominal, **settings))
        return self

    def _restore(self, model: Model) -> None:
        """Take on a model, fresh or from a file. A method adds its own learned attributes."""
        self._model = model
        self.channels_ = list(model.schema.channels)
        self.n_features_in_ = len(self.channels_)
        self.window_ = model.grid.window.setting
        self.step_ = model.grid.step.setting
        self.min_samples_ = min(
            [p.min_samples for p in model.probes] + [c.min_samples for c in model.charts]
        )
        self.touched_ = dict(model.touched)
        self.labels_ = {lesson.label: lesson.expected for lesson in model.lessons}
        self.threshold_ = model.rules.threshold

    @property
    def feature_names_in_(self) -> np.ndarray:
        schema = self._fitted.schema
        if not schema.named:
            raise AttributeError("there is no feature_names_in_, since the history had no names")
        return np.array(schema.channels, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _fitted(self) -> Model:
        if not hasattr(self, "_model"):
            raise _NotFittedError(f"this {type(self).__name__} is not fitted: call fit first")
        return self._model

    def detect(self, X: Any, planned: Any = None) -> Result:
        """Score every window of `X`.

        Parameters
        ----------
        X : Telemetry, array or data frame
            Channels are matched by name, or else by position.
        planned : list of (start, stop, name), optional
            Planned activities, in rows or in times. A fourth entry may list the channels that one
            affects. An event that begins and ends within one is expected, and takes its name.

        Returns
        -------
        Result

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> [(event.kind, event.channels[0]) for event in detector.detect(day).events()]
        [('shift', '1')]
        """
        model, telemetry = self._fitted.planning(planned), as_telemetry(X)
        if telemetry.time is None and any(activity.timed for activity in model.plan):
            raise InputError("planned activities are given by times, but the telemetry has none")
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
            result = Result._join(parts(advance), int(len(values) / model.step_rows) + 1)
        if mismatch := other_pace(model.interval, result._interval):
            if not result.valid.any():
                raise InputError(f"nothing could be scored: {mismatch}")
            warn(mismatch)
        elif len(result) and not result.valid.any():
            warn("nothing could be scored: no window has enough values")
        return result

    def predict(self, X: Any) -> Ints:
        """Say of each row whether it is in alarm.

        Parameters
        ----------
        X : Telemetry, array or data frame

        Returns
        -------
        int array (rows,)
            1 if the latest window that had ended by that row alarmed, and otherwise 0.

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> detector.predict(day)[[0, 1000, 2500]].tolist()
        [0, 0, 1]
        """
        return self.detect(X).row_alarms().astype(np.int64)

    def fit_predict(self, X: Any, y: Any = None) -> Ints:
        """Fit on `X`, and say which of its own rows are in alarm.

        A fault that fills much of `X` is learned as nominal. To search an archive that nobody has
        cleaned, `incipient.scan` does better.

        Parameters
        ----------
        X : Telemetry, array or data frame, or a list of those
        y : ignored

        Returns
        -------
        int array (rows,)
            As from `predict`. The rows of several stretches follow one another.

        Examples
        --------
        >>> import incipient as inc
        >>> rows = np.random.default_rng(0).normal(size=(6000, 2))
        >>> rows[4000:4100, 1] += 20
        >>> inc.AutoDetector().fit_predict(rows)[[1000, 4050]].tolist()
        [0, 1]
        """
        stretches = as_stretches(X)
        self.fit(stretches)
        return np.concatenate([self.predict(stretch) for stretch in stretches])

    def decision_function(self, X: Any) -> Floats:
        """Give each row a score, which is higher for stranger rows.

        Parameters
        ----------
        X : Telemetry, array or data frame

        Returns
        -------
        float array (rows,)
            The score of the latest window that had ended by that row. It is NaN before the first
            window ends, and where a window has too little data.

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> scores = detector.decision_function(day)
        >>> bool(np.isnan(scores[0])), bool(scores[2500] > detector.threshold_)
        (True, True)
        """
        return self.detect(X).row_scores()

    def score(self, X: Any, y: Any) -> float:
        """Measure how well the scores of `X` rank its labelled rows, as `GridSearchCV` asks.

        `incipient.evaluation.scorer` offers other measures.

        Parameters
        ----------
        X : Telemetry, array or data frame
        y : array (rows,)
            1 is anomalous, 0 nominal and NaN unlabelled.

        Returns
        -------
        float
            The area under the ROC curve. Rows that have no score rank lowest.

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> detector.score(day, np.arange(3000) >= 2000) > 0.99
        True
        """
        from incipient.evaluation.model_selection import scorer

        return scorer("roc_auc")(self, X, y)

    def monitor(self, **settings: Any) -> Monitor:
        """Start to score a live feed with this model.

        Parameters
        ----------
        **settings
            Those of `Monitor`, such as `planned`.

        Returns
        -------
        Monitor

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> monitor = detector.monitor()
        >>> [bool(monitor.push(rows).alarm[-1]) for rows in (day[:1000], day[1000:])]
        [False, True]
        """
        return Monitor(self._fitted, thread_count(self.n_jobs), **settings)

    def describe(self) -> str:
        """Say what was fitted.

        Returns
        -------
        str
            A few lines, which `incipient fit` also prints.

        Examples
        --------
        >>> import incipient as inc
        >>> print(inc.AutoDetector().fit(inc.simulate.small_satellite(orbits=8)).describe())
        AutoDetector on 7 channels and 4,512 nominal rows, ...
        """
        model = self._fitted
        rate = f"a false-alarm rate of {10**-model.rules.threshold:g}"
        return "\n".join(
            [
                f"{type(self).__name__} on {len(self.channels_):,} channels and "
                f"{model.nominal_rows:,} nominal rows, "
                + (
                    "by fixed thresholds"
                    if any(p.curves is None for p in model.probes)
                    else f"at {rate}"
                ),
                f"Windows of {model.grid.window}, one every {model.grid.step}",
                *self._findings(),
                *(
                    f"Remembered {'as expected' if expected else 'as a fault'}: {label!r}"
                    for label, expected in self.labels_.items()
                ),
            ]
        )

    def _findings(self) -> list[str]:
        """Lines for `describe` on what was chosen from the data."""
        probes = self._fitted.probes
        fixed = sorted({j for p in probes for j in np.delete(p.columns, [*p.varying, *p.commands])})
        names = listed(self.channels_[j] for j in fixed)
        return [f"Constant, so any change will alarm: {names}"] if fixed else []

    def remember(self, X: Any, event: Event | str, label: str, expected: bool = True) -> Self:
        """Learn one reviewed event, so that later ones like it carry its label.

        It needs no history and no refit, and is saved with the model. If the event is standing and
        expected, it is accepted as the new normal.

        Parameters
        ----------
        X : Telemetry, array or data frame
            The data in which the event was found.
        event : Event, or its id
        label : str
        expected : bool
            True for something harmless, such as a momentum dump, and False for a known fault.

        Returns
        -------
        self

        Examples
        --------
        >>> import incipient as inc
        >>> history, day, later = np.random.default_rng(0).normal(size=(3, 3000, 2))
        >>> day[1000:1100, 0] += 8
        >>> later[2000:2110, 0] += 7
        >>> detector = inc.AutoDetector().fit(history)
        >>> detector = detector.remember(day, detector.detect(day).events()[0], "momentum dump")
        >>> [(event.label, event.expected) for event in detector.detect(later).events()]
        [('momentum dump', True)]
        """
        return self._teach(X, [Review(event, label, expected)])

    def _teach(self, X: Any, reviews: Iterable[Review]) -> Self:
        model, telemetry = self._fitted, as_telemetry(X)
        time = None if telemetry.time is None else telemetry.time.view(np.int64)
        result = self.detect(telemetry)
        self._restore(taught(model, model.schema.match(telemetry), time, result, reviews))
        return self

    def _planning(self, planned: Any) -> Self:
        """A copy that expects the events of these activities."""
        if planned is None:
            return self
        detector = copy.copy(self)
        detector._model = self._fitted.planning(planned)
        return detector

    def forget(self, label: str) -> Self:
        """Drop all that was remembered under a label.

        Parameters
        ----------
        label : str
            One of `labels_`.

        Returns
        -------
        self

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> detector.remember(day, detector.detect(day).events()[0], "sail deployed").labels_
        {'sail deployed': True}
        >>> detector.forget("sail deployed").labels_
        {}
        """
        model = self._fitted
        if label not in self.labels_:
            known = f"it has {listed(self.labels_, 20)}" if self.labels_ else "it has none"
            raise InputError(f"the model has no label {label!r}; {known}")
        self._restore(
            replace(model, lessons=[each for each in model.lessons if each.label != label])
        )
        return self

    def accept(self, nominal: Any, X: Any, stretches: Iterable[Any]) -> Self:
        """Fit again, with reviewed stretches that turned out to be nominal added to the history.

        Parameters
        ----------
        nominal : as for `fit`
            A model does not keep its history, so it must be given again.
        X : Telemetry, array or data frame
            The data that was reviewed.
        stretches : list of Event, or of (start, stop) rows of `X`

        Returns
        -------
        self

        Examples
        --------
        >>> import incipient as inc
        >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
        >>> day[2000:, 1] += 8
        >>> detector = inc.AutoDetector().fit(history)
        >>> int(detector.accept(history, day, [(2000, 3000)]).predict(day)[2500])
        0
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
        """Write the fitted detector to a file, which `incipient.load` opens.

        Parameters
        ----------
        path : path
            The file appears whole or not at all.

        Examples
        --------
        >>> import incipient as inc
        >>> inc.AutoDetector().fit(inc.simulate.small_satellite(orbits=8)).save("eps.model")
        >>> inc.load("eps.model")
        AutoDetector()
        """
        store.save_model(path, self, self._fitted)


def parse_span(setting: Any, name: str) -> Span | None:
    return None if isinstance(setting, str) and setting == "auto" else Span.parse(setting, name)
