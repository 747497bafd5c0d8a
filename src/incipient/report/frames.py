"""Results and events as pandas data frames (the extra `pandas`)."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING

from incipient.detection.events.event import Event
from incipient.detection.result import Result
from incipient.detection.tables import scores_table
from incipient.errors import import_extra

if TYPE_CHECKING:
    from pandas import DataFrame

_FIRST = "id", "summary", "kind", "severity", "size", "channels", "onset_time", "stop_time"


def scores_frame(result: Result) -> "DataFrame":
    """The columns of the scores file, and the method's statistics."""
    import_extra("pandas", "pandas", "making a data frame")
    frame = scores_table(result).to_pandas().astype({"valid": bool, "alarm": bool})
    return frame.assign(**{k: v for k, v in result.statistics.items() if k not in frame})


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
