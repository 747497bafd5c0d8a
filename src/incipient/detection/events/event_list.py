"""Events as a table: in a notebook, or as a pandas data frame."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING

from incipient._display import Displayed
from incipient.detection.events.event import Event
from incipient.errors import import_extra

if TYPE_CHECKING:
    from pandas import DataFrame

_FIRST = "id", "summary", "kind", "severity", "size", "channels", "onset_time", "stop_time"


def events_frame(events: Iterable[Event]) -> "DataFrame":
    """Events as a pandas data frame.

    Parameters
    ----------
    events : any events, such as `result.events()`, `summary.events` or `detector.set_aside_`

    Returns
    -------
    DataFrame
        A row for each event and a column for each of its attributes. Times are in UTC.

    Examples
    --------
    >>> list(events_frame([]).columns[:4])
    ['id', 'summary', 'kind', 'severity']
    """
    pandas, events = import_extra("pandas", "pandas", "making a data frame"), list(events)
    names = [*_FIRST, *(each.name for each in fields(Event) if not each.name.startswith("_"))]
    frame = pandas.DataFrame({name: [getattr(e, name) for e in events] for name in names})
    for name in frame.columns[frame.columns.str.endswith("_time")]:
        frame[name] = pandas.to_datetime(frame[name], utc=True).dt.as_unit("ns")
    return frame


class EventList(Displayed, list[Event]):
    """A plain list of events, which displays as a table."""

    def to_frame(self) -> "DataFrame":
        """A pandas data frame with a row for each event, as `report.events_frame` gives it."""
        return events_frame(self)
