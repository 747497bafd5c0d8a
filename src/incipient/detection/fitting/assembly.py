"""From plans and nominal data to a model."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from incipient import _progress
from incipient._text import listed
from incipient._types import Floats
from incipient.detection.calibration.tails import multiplicity
from incipient.detection.events.context import EventRules
from incipient.detection.fitting.charts import ChartFit
from incipient.detection.fitting.coverage import calibration_ends
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.set_aside import gathered
from incipient.detection.fitting.training import Trained, train
from incipient.detection.model import Model
from incipient.detection.pace import usual_interval
from incipient.detection.scoring.grid import NO_ROWS, Grid
from incipient.detection.scoring.member import Member
from incipient.errors import collecting_warnings, warn
from incipient.numerics.windows import Windows
from incipient.telemetry.spans import Span

_PERSISTENCE = 3
# A large departure that comes back within so many windows, or rows, is the same event.
_WINDOWS_OF_PATIENCE, _QUIET = 4, 400
# Beside the charts, a member makes an event only at this many decades beyond the alarm's threshold.
_MEMBER_MARGIN = 1.0
# Calibration windows for all probes together, and the fewest that one is cut down to.
_ALL_WINDOWS, _FEW_WINDOWS = 500_000, 10_000
# The history supports a rate when it would be expected to hold this many false alarms.
_LEAST_EXPECTED = 0.2


def fit_model(
    designs: Sequence[Plan | ChartFit],
    nominal: Nominal,
    *,
    step: Span | None,
    steps_in_a_window: int,
    rate: float,
    persistence: int | None,
    hysteresis: float,
    threads: int,
) -> Model:
    """Train every plan, and calibrate all together. Windows end where the shortest one's do."""

    def rows_of(window: Span) -> int:
        return nominal.convert(window, timed=False).size

    fits = [each for each in designs if isinstance(each, ChartFit)]
    plans = sorted((p for p in designs if isinstance(p, Plan)), key=lambda p: rows_of(p.window))
    window = min([fit.plan.window for fit in fits] + [p.window for p in plans], key=rows_of)
    step = step or Span(max(1, window.size // steps_in_a_window), window.timed)
    grid = Grid(window, nominal.convert(step, window.timed), eager=bool(fits))
    trained = _train_all(plans, nominal, rows_of(step), threads)
    probes = numbered([each.probe for each in trained])
    calibrated = [fit.calibrated(rows_of(step)) for fit in fits]
    charts = [each for each, _ in calibrated]

    tests = 1.0
    if plans and not plans[0].calibrated:
        rate = _published_level(probes[0]) or rate
    else:
        _warn_if_short(max([n for _, n in calibrated] + [each.windows for each in trained]), rate)
    if plans and plans[0].calibrated:
        pieces = sum(len(probe.curves or ()) for probe in probes)
        tests = multiplicity(np.any([each.high for each in trained], axis=0), max(pieces, 1))
    if charts:
        # Each set of charts gets as much of the rate as all the members together.
        charts = [replace(c, table=c.table and c.table.weighted(tests)) for c in charts]
        tests *= len(charts) + bool(plans)
    _warn_of_wild(trained)
    touched: Counter[str] = Counter()
    counts = [fit.view.touched for fit in fits] or list(
        {each.probe.columns.tobytes(): each.touched for each in trained}.values()
    )
    for count in counts:
        touched.update(count)
    if persistence is None:
        overlap = grid.window.size // grid.step.size
        persistence = 1 if charts else int(np.clip(overlap - 1, 1, _PERSISTENCE))
    release = float(-np.log10(max(rate, min(rate * hysteresis, 0.5))))
    rules = EventRules(float(-np.log10(rate)), release, persistence)
    rules = replace(rules, patience=min(_WINDOWS_OF_PATIENCE * rows_of(window), _QUIET))
    if charts:
        # A condition may come back once an orbit.
        period = max(fit.period for fit in fits)
        quiet = max(_QUIET, rows_of(window), period)
        echo = max((probe.window_rows + probe.lookback for probe in probes), default=0)
        rules = replace(rules, quiet=quiet, patience=quiet, margin=_MEMBER_MARGIN, echo=echo)
    ends = np.arange(0, nominal.rows, min(rows_of(step), max(nominal.rows // 20, 1)))
    return Model(
        schema=replace(nominal.schema, new_labels={} if charts else None),
        grid=grid,
        grid_rows=rows_of(window),
        max_gap=nominal.max_gap,
        probes=probes,
        tests=tests,
        rules=rules,
        bands=_bands(fits[0].screened if fits else nominal),
        nominal_rows=nominal.rows,
        touched=dict(touched),
        charts=charts,
        interval=usual_interval(None if nominal.time is None else nominal.time[ends], ends),
        set_aside=gathered([each for fit in fits for each in fit.history.set_aside], nominal.time),
    )


def _train_all(plans: list[Plan], nominal: Nominal, step: int, threads: int) -> list[Trained]:
    """Plans are trained side by side, which also spreads the work that is not in kernels."""
    if not plans:
        return []
    workers, shortest = min(threads, len(plans)), nominal.convert(plans[0].window, False).size
    most = min(
        *(plan.most_windows for plan in plans), max(_ALL_WINDOWS // len(plans), _FEW_WINDOWS)
    )
    ends = calibration_ends(nominal, shortest, most)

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


def numbered(probes: list[Member]) -> list[Member]:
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
    bands = np.zeros((3, len(nominal.schema.channels)))
    for j in range(bands.shape[1]):
        values = nominal.column(j)
        if (values := values[np.isfinite(values)]).size:
            bands[:, j] = np.quantile(values, [0.01, 0.5, 0.99], method="nearest")
    return bands
