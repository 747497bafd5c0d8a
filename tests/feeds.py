"""Series and fitted detectors for the tests of monitors and archives."""

import functools
import itertools
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import incipient as inc
from incipient import _registry
from tests.promises import NAMES, named, seconds, signal

METHODS = list(_registry.DETECTORS)


@functools.cache
def fitted(method="decomposed-kl", window=40, step=7, **settings):
    detector = _registry.estimator_class(method)(window=window, step=step, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", inc.InputWarning)
        return detector.fit(named(signal(3001, 0), seconds(3001)))


def eventful(rows=1500, seed=1, timed=True):
    """Two faults that end, holes, a channel lost for a while, and long gaps, two of them close."""
    rng, values, tenth = np.random.default_rng(seed), signal(rows, seed), rows // 10
    values[2 * tenth : 3 * tenth, 2] += 25 + 12 * rng.standard_normal(tenth)
    values[8 * tenth : 8 * tenth + 50, 0] -= 30
    values[5 * tenth : 5 * tenth + 90, 1] = np.nan
    values[rng.random(values.shape) < 0.005] = np.nan
    gaps = np.searchsorted([4 * tenth + 3, 4 * tenth + 20, 7 * tenth], np.arange(rows), "right")
    return named(values, seconds(rows) + 5000 * gaps if timed else None)


def sample(row):
    return {name: value for name, value in zip(NAMES, row.tolist(), strict=True) if value == value}


def write(path, telemetry, group_rows=None, **extra):
    """As Parquet or CSV, by the name."""
    columns = {} if telemetry.time is None else {"time": telemetry.time}
    for name, values in zip(telemetry.channels, telemetry.values.T, strict=True):
        columns[name] = pa.array(values, from_pandas=True)
    table = pa.table(columns | extra)
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, path, row_group_size=group_rows)
    else:
        pyarrow.csv.write_csv(table, path)
    return path


def dicts(events):
    return [event.to_dict() for event in events]


def scatter(folder, telemetry, seed):
    """Files of random lengths and kinds; in random order if they have times."""
    rng = np.random.default_rng(seed)
    edges = np.unique([0, *rng.integers(0, len(telemetry), 5), 603, 604, len(telemetry)])
    files = [
        write(folder / f"{a:05}.{rng.choice(['csv', 'parquet'])}", telemetry[a:b], 157)
        for a, b in itertools.pairwise(edges)
    ]
    return files if telemetry.time is None else list(rng.permutation(files))


def assert_scored(detector, files, expected, folder, **settings):
    """The files give, to the last bit, what `detect` gives for the expected telemetry."""
    summary = inc.score_files(detector, files, output=folder / "scores.pq", **settings)
    batch, table = detector.detect(expected), pyarrow.parquet.read_table(folder / "scores.pq")
    assert ("stop_time" in table.column_names) == (expected.time is not None)
    for name in table.column_names:
        np.testing.assert_array_equal(table[name], getattr(batch, name), err_msg=name)
    assert dicts(summary.events) == dicts(batch.events())
    totals = summary.rows, summary.windows, summary.alarms, summary.invalid, summary.touched
    assert totals == (batch.rows, len(batch), batch.alarm.sum(), sum(~batch.valid), batch.touched)
    return summary
