"""The channels that a model was fitted on, and how new telemetry is matched to them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from incipient._records import expect
from incipient._text import listed
from incipient._types import Floats
from incipient.errors import InputError
from incipient.telemetry.series import Telemetry

# A channel of free text has no end of new labels, so only this many are kept in words.
_MOST_NEW_LABELS = 1000


@dataclass(frozen=True)
class Schema:
    """`named` is false for plain arrays. A label's code is its place in `labels[channel]`.

    A label that the history lacked has a hash for its code, which is the same in every process,
    and `new_labels` gathers their words as they are met. Where that is None, they share one code.
    """

    channels: list[str]
    named: bool
    labels: dict[str, tuple[str, ...]]
    units: dict[str, str]
    # Channels that had no value, and may hold anything.
    empty: list[str] = field(default_factory=list)
    new_labels: dict[float, str] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        expect(0 < len(self.channels) == len(set(self.channels)), "channels have distinct names")

    @classmethod
    def learn(cls, stretches: Sequence[Telemetry]) -> "Schema":
        """The first stretch's channels, with the labels and units seen in any."""
        first = stretches[0]
        labels: dict[str, set[str]] = {}
        units: dict[str, str] = {}
        for stretch in stretches:
            units = stretch.units | units
            for name, found in stretch.labels.items():
                labels.setdefault(name, set()).update(found)
        return cls(
            list(first.channels),
            first._named,
            {name: tuple(sorted(labels[name])) for name in first.channels if name in labels},
            {name: units[name] for name in first.channels if name in units},
        )

    def code(self, channel: str, label: str) -> float:
        known = self.labels[channel]
        if label in known:
            return float(known.index(label))
        if self.new_labels is None:
            return float(len(known))
        digest = hashlib.sha256(label.encode(errors="replace")).digest()
        code = float(2**40 + int.from_bytes(digest[:5]))
        self.note_labels({code: label})
        return code

    def note_labels(self, met: dict[float, str] | None) -> None:
        """Take in new labels, which another process may have met."""
        if met and self.new_labels is not None and len(self.new_labels) < _MOST_NEW_LABELS:
            self.new_labels.update(met)

    def label(self, channel: str, code: float) -> str:
        """A state's value in words; empty for a new label whose words were not kept."""
        if channel not in self.labels:
            return f"{code:.10g}"
        known = self.labels[channel]
        if code in range(len(known)):
            return known[int(code)]
        return (self.new_labels or {}).get(code, "")

    def match(self, telemetry: Telemetry) -> Floats:
        """The values of our channels, in our order, with labels in our codes.

        Channels are found by name, or by position if either side has no names.
        """
        found = self._find(telemetry)
        values = found._values
        if not (self.labels or found.labels or found.units):
            return values
        for column, (ours, theirs) in enumerate(zip(self.channels, found.channels, strict=True)):
            unit, expected = found.units.get(theirs), self.units.get(ours)
            if unit and expected and unit != expected:
                raise InputError(
                    f"channel {ours!r} is in {unit!r} here but was in {expected!r} in the nominal "
                    "data: export both in one unit"
                )
            labels = found.labels.get(theirs)
            if (
                ours in self.empty
                or labels == self.labels.get(ours)
                or not (labels or telemetry._named)
            ):
                continue
            present = np.isfinite(values[:, column])
            if not present.any():
                continue
            if labels is None or ours not in self.labels:
                now, then = ("labels", "numbers") if labels else ("numbers", "labels")
                raise InputError(
                    f"channel {ours!r} holds {now} here but {then} in the nominal data"
                )
            cells = values[present, column]
            if not np.isin(cells, np.arange(len(labels))).all():
                raise InputError(f"channel {ours!r} holds values that have no label")
            if values is found._values:
                values = values.copy()
            codes = np.array([self.code(ours, label) for label in labels])
            values[present, column] = codes[cells.astype(np.intp)]
        return values

    def _find(self, telemetry: Telemetry) -> Telemetry:
        if telemetry.channels == self.channels:
            return telemetry
        if self.named and telemetry._named:
            telemetry = telemetry._having(self.empty)
        if (self.named and telemetry._named) or (
            self.named and set(self.channels) <= set(telemetry.channels)
        ):
            return telemetry.select(self.channels)
        if len(telemetry.channels) != len(self.channels):
            raise InputError(
                f"the data has {len(telemetry.channels)} channels where {len(self.channels)} are "
                f"expected ({listed(self.channels)})"
            )
        return telemetry
