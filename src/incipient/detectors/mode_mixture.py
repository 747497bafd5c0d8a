"""A Gaussian mixture of operating modes (Wei et al., Aerospace Control and Application, 2022)."""

import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from incipient._native import thread_count
from incipient._text import printable
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import CalibrationTable, combine
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.method import History
from incipient.detection.model import Model
from incipient.detection.scoring.grid import Frame, find_breaks
from incipient.detection.scoring.member import CONSTANT_TOLERANCE
from incipient.detectors.base import Detector
from incipient.detectors.modes.choice import MOST_MODES, Candidate, Search
from incipient.detectors.modes.learning import learn_modes, relearn_modes
from incipient.detectors.modes.reference import Modes
from incipient.errors import InputError
from incipient.io.frames import as_telemetry
from incipient.numerics.arrays import as_choice, as_count, as_fraction
from incipient.numerics.windows import Windows

_MOST_STARTS = 1000
_DESCRIBED_CHANNELS = 6


@dataclass(eq=False, repr=False)
class ModeMixture(Detector):
    """Learns a subsystem's operating modes without labels, and tests each window against them.

    Its statistics are `f`, the F statistic of the window's mean against a mode, and `mode`. Under
    the published rule the whole window belongs to the mode nearest its mean. Under the calibrated
    rule each row goes to its likeliest mode and each mode's rows are tested apart, so a change of
    mode does not alarm: `f` is that of the strangest mode and `mode` the one with most rows.

    Parameters
    ----------
    n_modes : int or "auto"
        "auto" takes the best by `criterion` of the fits that are distinguishable and stable.
    max_modes : int
        The most that "auto" tries; at most 100.
    criterion : "bic" or "aic"
    n_components : int or float, optional
        First reduce to this many principal components, or to those that hold this share of the
        variance. A fault outside them is not seen.
    n_starts, max_iter, tol
        EM runs from `n_starts` k-means++ starts, each until the log-likelihood changes by less
        than `tol` a row or for `max_iter` iterations.
    random_state : int or None

    The settings that all detectors share are described in `Detector`. `lags` is unused: modes are
    levels, which prewhitening would remove.

    Attributes
    ----------
    n_modes_ : int
        Modes are numbered from 0 in the order in which they first appear in the nominal data.
    weights_, means_, covariances_ : (modes,), (modes, channels), (modes, channels, channels)
        In the channels' own units, in the order of `channels_`.
    candidates_ : list of Candidate
        Each number of modes that was tried; `pandas.DataFrame` makes a table of it.
    critical_f_ : (modes,)
        The `f` above which the published rule alarms on a full window.
    n_components_ : int
        The dimensions in which the modes were fitted.

    Examples
    --------
    >>> from incipient.simulate import solar_array
    >>> detector = ModeMixture(window=20).fit(solar_array(2000, dwell=200))
    >>> detector.n_modes_, detector.means_[:, 0].round().tolist()  # amperes, lit and in eclipse
    (2, [54.0, 0.0])
    """

    n_modes: int | str = "auto"
    _: KW_ONLY
    max_modes: int = 10
    criterion: str = "bic"
    n_components: int | float | None = None
    n_starts: int = 6
    max_iter: int = 300
    tol: float = 1e-4
    random_state: int | None = 0

    _Reference = Modes
    _filtered = False
    _standardised = False

    def _fewest_rows(self) -> int:
        return 1

    def _search(self) -> Search:
        automatic = isinstance(self.n_modes, str) and self.n_modes == "auto"
        seed = self.random_state
        return Search(
            n_modes=None if automatic else _up_to(self.n_modes, "n_modes", MOST_MODES),
            max_modes=_up_to(self.max_modes, "max_modes", MOST_MODES),
            criterion=as_choice(self.criterion, "criterion", ("bic", "aic")),
            n_starts=_up_to(self.n_starts, "n_starts", _MOST_STARTS),
            max_iter=as_count(self.max_iter, "max_iter"),
            tol=as_fraction(self.tol, "tol"),
            seed=None if seed is None else as_count(seed, "random_state", 0),
        )

    def _components(self) -> int | float | None:
        if self.n_components is None:
            return None
        if isinstance(self.n_components, numbers.Integral):
            return as_count(self.n_components, "n_components")
        return as_fraction(self.n_components, "n_components, unless it is a whole number,")

    def _plans(self, nominal: Nominal) -> list[Plan]:
        self._search(), self._components()  # to refuse a bad setting before any work
        return super()._plans(nominal)

    def _learn(self, history: History) -> Modes:
        if isinstance(history.whole, Modes):
            return relearn_modes(history, history.whole, self._search().tol)
        return learn_modes(history, self._search(), self._components())

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        (member,) = model.probes
        modes = member.reference
        if not isinstance(modes, Modes | None):
            raise InputError("the model is not a mixture")
        self.n_modes_ = len(modes.mixture) if modes else 1
        self.n_components_ = modes.mixture.width if modes else 0
        self.weights_ = modes.mixture.weights if modes else np.ones(1)
        self.candidates_: list[Candidate] = list(modes.candidates) if modes else []
        width, varying = len(self.channels_), member.columns[member.varying]
        self.means_ = np.zeros((self.n_modes_, width))
        self.means_[:, np.delete(member.columns, member.varying)] = member.constants
        self.covariances_ = np.zeros((self.n_modes_, width, width))
        if modes:
            self.means_[:, varying] = modes.means
            self.covariances_[:, varying[:, None], varying] = modes.covariances

    @property
    def critical_f_(self) -> Floats:
        # Computed when asked for, since it takes SciPy and scoring does not.
        if not hasattr(self, "n_modes_"):
            raise AttributeError("critical_f_ is known only after fit")
        modes = self._fitted.probes[0].reference
        if not isinstance(modes, Modes):
            return np.full(1, np.nan)
        return modes.f_test.critical(modes.window)[:, 0]

    def _findings(self) -> list[str]:
        lines = [f"{self.n_modes_} mode{'s' * (self.n_modes_ > 1)}"]
        if 0 < self.n_components_ < len(self._fitted.probes[0].varying):
            lines[0] += f" in {self.n_components_} principal components"
        spreads = np.sqrt(self.covariances_.diagonal(0, 1, 2))
        # The channels whose level differs most between the modes.
        contrast = self.means_.std(axis=0) / np.maximum(spreads.mean(axis=0), 1e-300)
        shown = np.sort(np.argsort(-contrast, kind="stable")[:_DESCRIBED_CHANNELS])
        means = np.where(np.abs(self.means_) < 1e-6 * spreads, 0, self.means_)
        for k, weight in enumerate(self.weights_):
            levels = ", ".join(
                f"{printable(self.channels_[j])} = {means[k, j]:.5g} ± {spreads[k, j]:.2g}"
                for j in shown
            )
            lines.append(f"  mode {k}, {weight:.1%} of rows: {levels}")
        if len(self.candidates_) > 1:
            lines.append(f"  {'modes':>5} {'AIC':>12} {'BIC':>12}")
            for each in self.candidates_:
                verdict = "chosen" if each.chosen else ", ".join(each.faults)
                row = f"  {each.n_modes:5} {each.aic:12.1f} {each.bic:12.1f}  {verdict}"
                lines.append(row.rstrip())
        return lines + super()._findings()

    def modes(self, X: Any) -> Ints:
        """Assign each row to its likeliest mode.

        Parameters
        ----------
        X : Telemetry, data frame or array (rows, channels)

        Returns
        -------
        int array (rows,)
            It is -1 where a value is missing after alignment.

        Examples
        --------
        >>> from incipient.simulate import solar_array
        >>> detector = ModeMixture(2, window=20).fit(solar_array(2000, dwell=200))
        >>> detector.modes(solar_array(6, dwell=3)).tolist()
        [0, 0, 0, 1, 1, 1]
        """
        prepared, windows = self._views(X, np.zeros(0, np.int64), np.zeros(0, np.int64))
        modes = self._fitted.probes[0].reference
        if not isinstance(modes, Modes):
            return np.where(np.isfinite(prepared.rows).all(axis=1), 0, -1)
        return modes.mixture.likeliest(modes.reduced(windows).rows, windows.threads)[0]

    def locate(self, X: Any) -> Ints:
        """Find the rows that cause the alarms.

        From each window that alarms, the row that most disturbs it is removed, again and again,
        until the rest pass (Eq. 17 to 20). Rows with a missing value are never removed. A row of
        such a window at which a constant channel has changed is returned too.

        Parameters
        ----------
        X : Telemetry, data frame or array (rows, channels)

        Returns
        -------
        int array
            Row numbers, ascending.

        Examples
        --------
        >>> from incipient.simulate import solar_array
        >>> detector = ModeMixture(2, window=20).fit(solar_array(2000, dwell=200))
        >>> rows = solar_array(40, random_state=1)
        >>> rows[25, 0] -= 20
        >>> detector.locate(rows).tolist()
        [25]
        """
        model, telemetry = self._fitted, as_telemetry(X)
        result, (member,) = self.detect(telemetry), model.probes
        start, stop = result.start[result.alarm], result.stop[result.alarm]
        prepared, windows = self._views(telemetry, start, stop)
        fixed = np.delete(prepared.rows, member.varying, axis=1)
        moved = np.abs(fixed - member.constants) > CONSTANT_TOLERANCE * np.abs(member.constants)
        outlying = np.count_nonzero(moved & np.isfinite(fixed), axis=1) > 0
        if outlying.any():
            rows = np.flatnonzero(outlying)
            outlying[rows] = np.searchsorted(start, rows, "right") > np.searchsorted(
                stop, rows, "right"
            )
        if isinstance(member.reference, Modes):
            limits = None
            if member.curves is not None:
                limits = {name: _limit(curve, model) for name, curve in member.curves.items()}
            with np.errstate(all="ignore"):  # enormous values overflow, and are removed for it
                outlying |= member.reference.outlying_rows(windows, limits)
        return np.flatnonzero(outlying)

    def _views(self, X: Any, start: Ints, stop: Ints) -> tuple[Windows, Windows]:
        """Windows over the prepared rows, and over their channels that have modes."""
        model, telemetry = self._fitted, as_telemetry(X)
        time = None if telemetry.time is None else telemetry.time.view(np.int64)
        frame = Frame(model.schema.match(telemetry), time, 0, find_breaks(time, model.max_gap))
        return model.probes[0].views(frame, start, stop, thread_count(self.n_jobs))[:2]


def _up_to(value: Any, name: str, most: int) -> int:
    if as_count(value, name) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def _limit(curve: CalibrationTable, model: Model) -> float:
    """The most evidence on this curve that does not alarm."""

    def alarms(evidence: Floats) -> Ints:
        surprise = combine(curve(evidence), model.tests)
        return np.flatnonzero(surprise / np.log(10) > model.rules.threshold)

    # Past its last knot a curve rises as a logarithm, so the first grid is geometric there.
    beyond = curve.knots[-1] + np.geomspace(1e-6, 1e300, 200)
    grid = np.append(curve.knots, beyond)
    for _ in range(6):
        if not (over := alarms(grid)).size:
            break
        grid = np.linspace(grid[max(over[0] - 1, 0)], grid[over[0]], 200)
    return float(grid[0] if over.size else np.inf)
