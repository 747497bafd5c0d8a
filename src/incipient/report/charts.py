"""What a plot holds. The page, the notebook and the Matplotlib figures all draw these."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from incipient._types import Floats
from incipient.report.axes import Scale
from incipient.report.timeline import Clock

#: What each kind of layer and shade stands for.
KEY = {
    "series": "values",
    "band": "expected range",
    "centre": "expected value",
    "beyond": "outside the range",
    "average": "running mean",
    "threshold": "threshold",
    "event": "event",
    "unscored": "not scored",
    "gap": "gap in time",
}
#: States take this many colours in turn.
TONES = 6


class Span(NamedTuple):
    """A stretch of rows with a text: a state, or an event in the overview."""

    since: float
    until: float
    text: str
    tone: str  # "tone0" and so on, "unseen" or "mixed"; for an event, its severity or "expected"
    link: str = ""


@dataclass(frozen=True)
class Panel:
    """One channel, or the score.

    `layers` are drawn in order, by their kind in `KEY`. Each is a list of runs (3, n): rows, and
    the lowest and highest value at each. A panel of states has no scale and no layers.
    """

    name: str
    caption: str
    scale: Scale | None = None
    layers: dict[str, list[Floats]] = field(default_factory=dict)
    unit: str = ""
    states: list[Span] = field(default_factory=list)
    events: list[Span] = field(default_factory=list)
    shades: dict[str, Floats] = field(default_factory=dict)  # besides the chart's

    @property
    def subtitle(self) -> str:
        return "; ".join(filter(None, [self.caption, self.scale.note if self.scale else ""]))


@dataclass(frozen=True)
class Chart:
    """Panels over the rows `since` to `until`. Each shade is (n, 2), and each flag has its text."""

    since: float
    until: float
    clock: Clock | None
    panels: list[Panel] = field(default_factory=list)
    shades: dict[str, Floats] = field(default_factory=dict)
    flags: list[tuple[float, str]] = field(default_factory=list)

    @classmethod
    def over(cls, rows: range, clock: Clock | None) -> "Chart":
        chart = cls(rows.start, max(rows.stop - 1, rows.start + 1), clock)
        chart.shades["gap"] = np.column_stack([chart.gaps - 1, chart.gaps])
        return chart

    @property
    def gaps(self) -> Floats:
        """The rows that follow a gap in time."""
        return np.zeros(0) if self.clock is None else self.clock.gaps

    @property
    def key(self) -> dict[str, str]:
        """The entries of `KEY` that the chart uses."""
        used = {kind for kind, edges in self.shades.items() if len(edges)}
        used |= {kind for panel in self.panels for kind, runs in panel.layers.items() if runs}
        return {kind: text for kind, text in KEY.items() if kind in used}

    def across(self, row: Floats | float) -> Floats:
        """From 0 at the left to 1 at the right."""
        return np.clip((row - self.since) / (self.until - self.since), 0, 1)
