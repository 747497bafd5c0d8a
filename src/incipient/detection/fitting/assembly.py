"""From plans and nominal data to a model."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from incipient import _progress
from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import multiplicity
from incipient.detection.fitting.coverage import calibration_ends
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.training import Trained, train
from incipient.detection.model import EventRules, Model
from incipient.detection.scoring.grid import NO_ROWS, Grid
from incipient.detection.scoring.member import Member
from incipient.errors import collecting_warnings, warn
from incipient.numerics.windows import Windows
from incipient.telemetry.spans import Span

_PERSISTENCE = 3
# Calibration windows for all probes together, and the fewest that one is cut down to.
_ALL_WINDOWS, _FEW_WINDOWS = 500_000, 10_000
# The history supports a rate when it would be expected to hold this many false alarms.
_LEAST_EXPECTED = 0.2


def fit_model(
    plans: list[Plan],
    nominal: Nominal,
    *,
    step: Span | None,
    steps_in_a_window: int,
    windows_to_close: int,
    rate: float,
    persistence: int | None,
    hysteresis: float,
    threads: int,
) -> Model:
    """Train every plan, and calibrate them together. Windows end where the shortest plan's do."""
    lengths = [nominal.convert(plan.window, timed=False).size for plan in plans]
    plans = [plans[i] for i in np.argsort(lengths, kind="stable")]
    window = plans[0].window
    step = step or Span(max(1, window.size // steps_in_a_window), window.timed)
    grid = Grid(window, nominal.convert(step, window.timed))
    most = min(plan.most_windows for plan in plans)
    ends = calibration_ends(
        nominal, min(lengths), min(most, max(_ALL_WINDOWS // len(plans), _FEW_WINDOWS))
    )
    trained = _train_all(plans, nominal, ends, nominal.convert(step, False).size, threads)
    probes = _named([each.probe for each in trained])

    tests = 1.0
    if plans[0].calibrated:
        pieces = sum(len(probe.curves or ()) for probe in probes)
        tests = multiplicity(np.any([each.high for each in trained], axis=0), max(pieces, 1))
        tests += sum(
            plan.weights.get(name, 1) - 1
            for plan, probe in zip(plans, probes, strict=True)
            for name in probe.curves or ()
        )
        _warn_if_short(max(each.windows for each in trained), rate)
    else:
        rate = _published_level(probes[0]) or rate
    _warn_of_wild(trained)
    touched: Counter[str] = Counter()
    for each in {each.probe.columns.tobytes(): each for each in trained}.values():
        touched.update(each.touched)
    if persistence is None:
        persistence = int(np.clip(grid.window.size // grid.step.size - 1, 1, _PERSISTENCE))
    release = -np.log10(max(rate, min(rate * hysteresis, 0.5)))
    return Model(
        schema=nominal.schema,
        grid=grid,
        grid_rows=min(lengths),
        max_gap=nominal.max_gap,
        probes=probes,
        tests=tests,
        rules=EventRules(
            float(-np.log10(rate)), float(release), persistence, windows_to_close * min(lengths)
        ),
        bands=_bands(nominal),
        nominal_rows=nominal.rows,
        touched=dict(touched),
    )


def _train_all(
    plans: list[Plan], nominal: Nominal, ends: Ints, step: int, threads: int
) -> list[Trained]:
    """Plans are trained side by side, which also spreads the work that is not in kernels."""
    workers = min(threads, len(plans))

    def train_one(plan: Plan) -> tuple[Trained, list[str]]:
        with np.errstate(all="ignore"), collecting_warnings() as messages:
            return train(plan, nominal, ends, step, threads // workers), messages

    trained, messages = [], []
    pool = ThreadPoolExecutor(workers)
    try:
        with _progress.task("Fitting", len(plans) if len(plans) > 1 else None) as advance:
            for found, said in (pool.map if workers > 1 else map)(train_one, plans):
                trained.append(found)
                messages += said
                advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    for message in dict.fromkeys(messages):
        warn(message)
    return trained


def _named(probes: list[Member]) -> list[Member]:
    """The probes, numbered where their names repeat."""
    total, seen = Counter(probe.name for probe in probes), Counter[str]()
    named = []
    for probe in probes:
        seen[probe.name] += 1
        number = f"#{seen[probe.name]}" if total[probe.name] > 1 else ""
        named.append(replace(probe, name=probe.name + number))
    return named


def _published_level(probe: Member) -> float | None:
    """The sum of the paper's significance levels."""
    if probe.reference is None:
        return None
    nothing = Windows(np.zeros((0, probe.reference.width)), NO_ROWS, NO_ROWS)
    tests = probe.reference.published(probe.reference.measure(nothing))
    return sum(level for _, level in tests.values())


def _warn_if_short(windows: float, rate: float) -> None:
    if windows * rate < _LEAST_EXPECTED:
        warn(
            f"the nominal history holds about {windows:.0f} independent windows, too few for "
            f"a false-alarm rate of {rate:g}, which takes {_LEAST_EXPECTED / rate:,.0f}; the "
            "threshold is widened to be safe, so more history would find fainter faults"
        )


def _warn_of_wild(trained: list[Trained]) -> None:
    wild = {name: count for each in trained for name, count in each.wild.items()}
    if wild:
        warn(
            f"left {sum(wild.values()):,} wild values of {listed(wild)} out of the nominal history"
        )


def _bands(nominal: Nominal) -> Floats:
    columns = map(nominal.column, range(len(nominal.schema.channels)))
    found = [np.quantile(c[np.isfinite(c)], [0.01, 0.5, 0.99], method="nearest") for c in columns]
    return np.ascontiguousarray(np.transpose(found))
