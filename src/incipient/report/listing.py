"""Which events a report lists, and in what order."""

import heapq
from collections import Counter
from collections.abc import Iterable

import numpy as np

from incipient.detection.events.event import Event

GROUPS = NEW, STANDING, EXPECTED = "new", "standing", "expected"
SEVERITIES = "high", "medium", "low"
MOST_LISTED = 500  # of each group


def importance(event: Event) -> tuple[float, float, int]:
    """The size, and then the peak score. The earlier wins a tie."""
    size, peak = np.nan_to_num([event.size, event.peak_score]).tolist()
    return size, peak, -event.start


def extent_of(event: Event) -> tuple[int, int]:
    """From the likely onset to the event's last row."""
    return min(event.onset, event.stop - 1), event.stop - 1


class Listing:
    """Any number of events: the largest of each group, and counts of all.

    An event that lasts to the end of the data is still news, unless it began before row `opening`
    and so was there throughout.
    """

    def __init__(self, events: Iterable[Event], opening: int = 0) -> None:
        self._opening = opening
        self.counts: Counter[str] = Counter()
        self.channels: set[str] = set()  # of any event, listed or not
        heaps: dict[str, list] = {group: [] for group in GROUPS}
        for number, event in enumerate(events):
            group = self.group_of(event)
            self.counts[group] += 1
            self.channels.update(event.channels)
            push = heapq.heappush if len(heaps[group]) < MOST_LISTED else heapq.heappushpop
            push(heaps[group], (importance(event), -number, event))
        self.groups: dict[str, list[Event]] = {
            group: [entry[-1] for entry in sorted(heap, reverse=True)]
            for group, heap in heaps.items()
        }
        self.events = [event for group in self.groups.values() for event in group]
        #: Each event's name in a link. It is the event's id wherever that can serve.
        self.anchors: list[str] = []
        ids = Counter(event.id for event in self.events)
        for number, event in enumerate(self.events, 1):
            unique = event.id and ids[event.id] == 1
            self.anchors.append(f"event-{event.id}" if unique else f"listed-{number}")

    def group_of(self, event: Event) -> str:
        if event.expected:
            return EXPECTED
        return STANDING if event.standing and event.onset < self._opening else NEW
