"""Commands as context: what each channel does in answer to them is taken out of it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints

_LAGS = 3
_LONGEST_ANSWER = 400  # rows
_MOST_COMMANDS = 4  # that one channel answers to
_FEWEST_SWITCHES = 4
# A command must explain this share of what a channel's own past leaves, and pass BIC twice over.
_LEAST_GAIN = 0.02
_LEAST_DWELL = 10  # rows for which a command keeps its rarer state
_IMMEDIATE = 0.2  # the share of an answer that may come late
_MOST_ROWS = 20_000
_LEAST_CORRELATION, _MOST_LEFT = 0.2, 0.7


@dataclass(frozen=True)
class StepResponses:
    """Pair i: `channel[i]` follows `command[i]` (0 or 1) with a step response. That settles at
    `gain[i]`, and l rows after a switch it is still `transient[l, i]` away from there."""

    channel: Ints
    command: Ints
    gain: Floats
    transient: Floats
    centre: Floats | None = None  # of what is left of each pair's channel

    def __post_init__(self) -> None:
        for array in (self.channel, self.command, self.gain):
            expect_shape(array, len(self.gain))
        expect_shape(self.transient, None, len(self.gain))
        expect(self.centre is None or self.centre.shape == self.gain.shape, "pairs have centres")
        expect(self.gain.size and 0 < len(self.transient) <= _LONGEST_ANSWER, "there is an answer")

    @classmethod
    def learn(
        cls, rows: Floats, columns: Ints, commands: Floats, sources: Ints, breaks: Ints
    ) -> "StepResponses | None":
        """For those of `columns` whose variance the commands largely explain.

        Commands with the same entry in `sources` are values of one state, and are tried together.
        """
        skipped = max(len(rows) - _MOST_ROWS, 0)
        rows, commands, breaks = (
            rows[skipped:],
            commands[skipped:],
            breaks[breaks > skipped] - skipped,
        )
        likeness = np.abs(_standard(rows[:, columns]).T @ _standard(commands)) / len(rows)
        pairs = []
        for j, alike in zip(columns.tolist(), likeness, strict=True):
            likely = np.argsort(-alike, kind="stable")[: _MOST_COMMANDS + 2]
            likely = likely[alike[likely] > _LEAST_CORRELATION]
            likely = np.flatnonzero(np.isin(sources, sources[likely]))
            own = answers(rows[:, j], commands[:, likely]) if likely.size else []
            if trial := cls._of([(0, int(likely[c]), response) for c, response in own]):
                left = trial.apply(rows[:, [j]], commands, breaks)
                if np.nanvar(left) < _MOST_LEFT * np.nanvar(rows[:, j]):
                    pairs += [(j, int(likely[c]), response) for c, response in own]
        if (responses := cls._of(pairs)) is None:
            return None
        left = responses.apply(rows, commands, breaks)[:, responses.channel]
        return replace(
            responses, centre=np.nanmean(np.where(np.isfinite(left), left, np.nan), axis=0)
        )

    @classmethod
    def _of(cls, pairs: list[tuple[int, int, Floats]]) -> "StepResponses | None":
        if not pairs:
            return None
        channel, command, responses = map(np.array, zip(*pairs, strict=True))
        transient = (responses - responses[:, -1:]).T
        felt = np.abs(transient) > 0.005 * np.abs(responses).max(axis=1)
        transient *= np.maximum.accumulate(felt[::-1])[::-1]
        length = max(np.flatnonzero(felt.any(axis=1)), default=0) + 1
        return cls(channel, command, responses[:, -1].copy(), transient[:length].copy())

    @property
    def lookback(self) -> int:
        return len(self.transient)

    def apply(self, rows: Floats, commands: Floats, breaks: Ints, threads: int = 1) -> Floats:
        """The rows less their answers. Commands are taken to rest before a series and in gaps."""
        state = commands[:, self.command]
        answer = state * self.gain
        switches = np.nan_to_num(np.diff(state, axis=0, prepend=state[:1]), posinf=0, neginf=0)
        rest = np.zeros((self.lookback, len(self.gain)))
        for start, stop in pairwise([0, *breaks, len(rows)]):
            padded = np.vstack([rest, switches[start + 1 : stop]])
            settling = core.dynamics.filter(padded, rest[0], self.transient, threads)
            answer[start:stop] += settling[self.lookback - 1 :][: stop - start]
        left = rows.copy()
        for pair, channel in enumerate(self.channel):
            left[:, channel] -= answer[:, pair]
        if self.centre is not None:
            self._settle(left, self.centre, breaks)
        return left

    def _settle(self, left: Floats, centre: Floats, breaks: Ints) -> None:
        """A command may have switched just before the rows begin. As much of a channel's first
        value as that could explain is taken to be a response, which dies away as they do."""
        for channel in np.unique(self.channel):
            pairs = np.flatnonzero(self.channel == channel)
            pair = pairs[np.abs(self.transient[:, pairs]).sum(axis=0).argmax()]
            if not (most := np.abs(self.transient[0, pairs]).sum()) or not self.transient[0, pair]:
                continue
            shape = np.clip(self.transient[:, pair] / self.transient[0, pair], 0, 1)
            for start, stop in pairwise([0, *breaks, len(left)] if len(left) else ()):
                first = np.clip(np.nan_to_num(left[start, channel] - centre[pair]), -most, most)
                rows = left[start:stop, channel][: len(shape)]
                rows -= first * shape[: len(rows)]


def answers(channel: Floats, commands: Floats) -> list[tuple[int, Floats]]:
    """The commands that a channel answers to, each with its step response."""
    x, commands = channel[-_MOST_ROWS:], commands[-_MOST_ROWS:]
    switches = (np.abs(np.diff(commands, axis=0)) == 1).sum(axis=0)
    rarer = np.minimum((commands == 0).sum(axis=0), (commands == 1).sum(axis=0))
    active, dwell = (
        np.flatnonzero(switches >= _FEWEST_SWITCHES),
        2 * rarer / np.maximum(switches, 1),
    )
    if not active.size or len(x) < 100:
        return []
    own = _lagged(np.where(np.isfinite(x), x, np.nan))
    usable = np.isfinite(own).all(axis=1)
    n = int(usable.sum())
    if n < 100 or not (scale := own[usable, 0].std()) > 0:
        return []
    own = (own[usable] - own[usable].mean(axis=0)) / scale
    inputs = _lagged(np.nan_to_num(commands[:, active], posinf=0, neginf=0))[usable]
    inputs -= inputs.mean(axis=0)
    spread = np.maximum(inputs.std(axis=0), 1e-9)

    def solve(chosen: list[int]) -> tuple[Floats, Floats]:
        design = np.hstack([own[:, 1:], *(inputs[:, c] for c in chosen)])
        products = design.T @ design + 1e-6 * n * np.eye(design.shape[1])
        weights = np.linalg.solve(products, design.T @ own[:, 0])
        return weights, own[:, 0] - design @ weights

    chosen: list[int] = []
    weights, error = solve(chosen)
    cost = max(2 * (_LAGS + 1) * np.log(n) / n, _LEAST_GAIN)
    while len(chosen) < min(_MOST_COMMANDS, len(active)):
        pull = np.tensordot(error, inputs, 1) / spread
        promise = np.abs(pull).max(axis=1) + np.abs(np.diff(pull, axis=1)).max(axis=1)
        promise[chosen] = -1
        trial = solve([*chosen, int(promise.argmax())])
        if not trial[1].var() < error.var() * np.exp(-cost):
            break
        chosen.append(int(promise.argmax()))
        weights, error = trial
    feedback = np.append(1, -weights[:_LAGS])
    if np.abs(np.roots(feedback)).max(initial=0) > 1 - 3 / _LONGEST_ANSWER:
        return []  # the answer would not settle in time, as when a command sets a rate
    from scipy.signal import lfilter  # slow to import, and scoring never needs it

    steps = np.ones(_LONGEST_ANSWER)
    drives = weights[_LAGS:].reshape(-1, _LAGS + 1)
    responses = [scale * lfilter(drive, feedback, steps) for drive in drives]
    # The answer to a command that only chatters is a guess, unless it is immediate. A wrong guess
    # would alarm whenever the pattern of commands changed, so it is left as nominal behaviour.
    return [
        (int(active[c]), response)
        for c, response in zip(chosen, responses, strict=True)
        if dwell[active[c]] >= _LEAST_DWELL or np.ptp(response) < _IMMEDIATE * abs(response[-1])
    ]


def _standard(values: Floats) -> Floats:
    values = np.where(np.isfinite(values), values, np.nan)
    present = np.maximum(np.isfinite(values).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / present)
    return centred / np.maximum(centred.std(axis=0), 1e-300)


def _lagged(values: Floats) -> Floats:
    """A last axis of (now, one row before, two before, ...)."""
    return np.lib.stride_tricks.sliding_window_view(values, _LAGS + 1, axis=0)[..., ::-1]
