"""Telling what a resumed feed sends again from what is new."""

import hashlib
import logging
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from incipient.errors import InputError
from incipient.io.feed.parsing import Sample
from incipient.live.clock import FAR, Clock

_log = logging.getLogger("incipient.watch")

# A feed that begins with this many of the samples that an earlier one began with is its replay.
_HEAD = 16
_MOST_STARTS = 8
# More samples than this in a row, at times that no clock had, are not just corrupt stamps.
_MOST_ODD = 5


@dataclass
class _Place:
    """What is saved with the monitor."""

    samples: int = 0
    # Of the first feed and the latest ones: how many samples came before, and its first digests.
    starts: list[tuple[int, list[str]]] = field(default_factory=list)
    # A last line without a line ending, which may have been cut short: its values and its time.
    loose: tuple[dict[str, Any], int | None] | None = None


class _Scored:
    """Follows a replay through the times of the clocks that the state has seen, in their order."""

    def __init__(self, clock: Clock) -> None:
        self._spans, self._is_behind = clock.spans, clock.is_behind
        self.until = self._spans[-1][1]
        self._previous: int | None = None
        self._odd = 0

    def has(self, tick: int) -> bool:
        """Whether the next sample was seen. Where that is in doubt, the monitor can tell better."""
        if self._previous is None:
            self._begin(tick)
        previous, self._previous, spans = self._previous, tick, self._spans
        if len(spans) > 1 and previous is not None and spans[1][0] <= tick <= spans[1][1]:
            has_jumped = tick < previous or tick > spans[0][1]
            spans = self._spans = spans[1:] if has_jumped else spans
        if spans and spans[0][0] - FAR <= tick <= spans[0][1]:
            self._odd = 0
            return True
        self._odd += 1
        return len(spans) > 1 and self._odd <= _MOST_ODD

    def _begin(self, tick: int) -> None:
        since = self._spans[-1][0]
        for place, (first, last) in enumerate(self._spans[:-1]):
            # Times that the present clock has too are taken to be its own.
            if first - FAR <= tick <= last and not first <= since <= tick:
                del self._spans[:place]
                return
        # After one reset, the same early times may well be those of another.
        self._spans = [] if self._is_behind else self._spans[-1:]


class Replay:
    """By time where samples have distinct times, and otherwise by the feed's first samples."""

    def __init__(self, bookmark: Any, clock: Clock | None, expected: bool) -> None:
        try:
            self._place = place = _Place(**bookmark or {})
            self._candidates = [(int(before), list(head)) for before, head in place.starts]
            self._loose = place.loose and Sample(0, dict(place.loose[0]), place.loose[1])
        except (TypeError, ValueError, LookupError) as error:
            raise InputError("the state was saved with a bookmark of another program") from error
        self._scored = _Scored(clock) if clock is not None and clock.spans else None
        self._deciding, self._expected = True, expected
        self._held: list[Sample] = []
        self._to_skip = self.skipped = 0

    @property
    def bookmark(self) -> dict[str, Any]:
        return asdict(self._place)

    def hold_loose(self, sample: Sample) -> None:
        """Keep a line that may be incomplete, to be used only if the next feed lacks it."""
        tick, scored = sample.tick, self._scored
        seen = self._deciding and tick is not None and scored is not None and tick <= scored.until
        if not (seen or self._to_skip or self._held):
            self._place.loose = sample.values, sample.tick

    def fresh(self, sample: Sample) -> list[Sample]:
        """The samples that the monitor has not seen, now that this one has come."""
        if self._to_skip:
            self._to_skip -= 1
            self.skipped += 1
            return []
        samples = self._decide(sample) if self._deciding else [sample]
        for one in samples:
            self._extend_heads(one)
            self._place.samples += 1
        return samples

    def _decide(self, sample: Sample) -> list[Sample]:
        place, loose = self._place, self._loose
        if loose and loose.tick is not None and sample.tick is not None and self._expected:
            loose = self._loose = loose if sample.tick > loose.tick else None
        if self._scored is not None and sample.tick is not None:
            if self._expected and self._scored.has(sample.tick):
                if not self.skipped:
                    until = np.datetime64(self._scored.until, "ns")
                    _log.warning("passing over samples up to %sZ, which the state has seen", until)
                self.skipped += 1
                return []
        elif self._expected:
            count, digest = len(self._held), _digest(sample)
            self._candidates = [c for c in self._candidates if c[1][count : count + 1] == [digest]]
            if self._candidates:
                self._held.append(sample)
                if len(self._candidates[0][1]) == count + 1:
                    self._skip_from(self._candidates[0][0])
                return []
        samples = [*([loose] if loose else []), *self._held, sample]
        place.starts.append((place.samples + bool(loose), []))
        del place.starts[1 : max(len(place.starts) - _MOST_STARTS, 1)]
        self._deciding, self._held, place.loose = False, [], None
        return samples

    def _extend_heads(self, sample: Sample) -> None:
        for before, head in self._place.starts:
            if len(head) < _HEAD and before + len(head) == self._place.samples:
                head.append(_digest(sample))

    def _skip_from(self, start: int) -> None:
        seen = self._place.samples - start
        _log.warning(
            "the feed is a replay: passing over the %d samples that the state has seen", seen
        )
        self._to_skip, self.skipped = seen - len(self._held), len(self._held)
        self._deciding, self._held, self._place.loose = False, [], None


def _digest(sample: Sample) -> str:
    return hashlib.sha256(ascii((sample.values, sample.tick)).encode()).hexdigest()[:16]
