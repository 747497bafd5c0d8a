"""Reports and figures, from a whole series or from its pieces."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from incipient._atomic import write_atomically
from incipient._text import listed
from incipient._types import PathLike
from incipient.detection.events.event import Event
from incipient.detection.result import Result
from incipient.detectors.base import Detector
from incipient.detectors.saved import Fitted
from incipient.errors import InputError, import_extra
from incipient.io.frames import as_telemetry
from incipient.report import page
from incipient.report.charts import Chart
from incipient.report.digest import Digest
from incipient.report.excerpts import LEADING
from incipient.report.listing import Listing
from incipient.report.rereading import Reread, Spool, from_memory
from incipient.report.views import Views
from incipient.report.words import headline, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "Telemetry report"
# A change in the first window, or in this many rows, cannot be told from one before the data.
_LEAST_OPENING_ROWS = 20


class ReportBuilder:
    """Gathers a report on one series, piece by piece, in memory that does not grow with it.

    Which rows a report draws is known only once the events are, so the builder keeps the rows in
    a temporary file, at 8 bytes a value.

    Parameters
    ----------
    detector : a fitted detector
    title : str
    reread : callable, optional
        Spares the temporary file where the rows can be read again, as `score_files` does.
        `reread(work)` gives `work(first_row, chunks)` for each part of the series in order, where
        each chunk is an array of the detector's channels and its times in nanoseconds or None.

    Examples
    --------
    >>> import incipient as inc, os, tempfile
    >>> telemetry = inc.simulate.small_satellite(6)
    >>> detector = inc.DecomposedKL(window=50).fit(telemetry[:3000])
    >>> builder, result = ReportBuilder(detector), detector.detect(telemetry[3000:])
    >>> builder.add(result, telemetry[3000:])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     builder.write(os.path.join(folder, "report.html"), result.events())
    """

    def __init__(
        self, detector: Fitted, *, title: str = _TITLE, reread: Reread | None = None
    ) -> None:
        self._title = str(title)
        self._digest = Digest(detector._fitted)
        self._description = detector.describe()
        self._reread = reread or Spool(len(self._digest.model.schema.channels))

    def add(self, result: Result, telemetry: Any = None) -> None:
        """Take in the next piece: the windows that its rows completed, and those rows.

        The result counts rows from the start of the series, as a monitor's does. Without
        `telemetry` the report has the piece's scores and events, but cannot draw its channels.
        """
        values, time = self._digest.add(result, telemetry)
        if isinstance(self._reread, Spool) and values is not None and len(values):
            self._reread.add(result.rows - len(values), values, time)

    def write(self, path: PathLike, events: Iterable[Event]) -> None:
        """Write the HTML page, atomically. More pieces may be added afterwards."""
        text = page.render(self._title, self._description, self._views(events, overview=True))
        with write_atomically(path) as stream:
            stream.write(text.encode())

    def figures(self, events: Iterable[Event]) -> "list[Figure]":
        """Matplotlib figures: the score over time, then the ten leading events, by time."""
        views = self._views(events, overview=True)
        leading = sorted(enumerate(views.listing.events[:LEADING]), key=lambda pair: pair[1].start)
        return [_figure(views.scores(views.listing), shown(self._title))] + [
            _figure(views.close_up(number), headline(event)) for number, event in leading
        ]

    def _listing(self, events: Iterable[Event]) -> Listing:
        model = self._digest.model
        listing = Listing(events, self._digest.first + max(model.grid_rows, _LEAST_OPENING_ROWS))
        if unknown := sorted(listing.channels - set(model.schema.channels)):
            raise InputError(
                f"the event is of another detector: this has no channel {listed(unknown)}"
            )
        return listing

    def _views(self, events: Iterable[Event], *, overview: bool) -> Views:
        return Views(self._digest, self._listing(events), self._reread, overview=overview)


def write_report(
    path: PathLike,
    detector: Detector,
    telemetry: Any,
    result: Result | None = None,
    *,
    title: str = _TITLE,
) -> None:
    """Write one HTML page that needs no network or server, in which events can be reviewed.

    Parameters
    ----------
    path : where to write
    detector : a fitted detector
    telemetry : the data that was scored, or None to leave the channels' plots out
    result : Result, optional
        Spares scoring the telemetry again.
    title : str

    Examples
    --------
    >>> import incipient as inc, os, tempfile
    >>> telemetry = inc.simulate.small_satellite(6)
    >>> detector = inc.DecomposedKL(window=50).fit(telemetry[:3000])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(os.path.join(folder, "report.html"), detector, telemetry[3000:])
    """
    builder, result = _whole(detector, telemetry, result, title)
    builder.write(path, result.events())


def plot_scores(detector: Detector, telemetry: Any, result: Result | None = None) -> "Figure":
    """The score over time against its threshold, with events, unscored stretches and gaps.

    Parameters
    ----------
    detector, telemetry, result : as for `write_report`

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import incipient as inc
    >>> telemetry = inc.simulate.small_satellite(6)
    >>> detector = inc.DecomposedKL(window=50).fit(telemetry[:3000])
    >>> len(plot_scores(detector, telemetry[3000:]).axes)
    1
    """
    builder, result = _whole(detector, telemetry, result)
    views = builder._views([], overview=True)
    return _figure(views.scores(builder._listing(result.events())), "Score over time")


def plot_event(
    detector: Detector, telemetry: Any, event: Event, result: Result | None = None
) -> "Figure":
    """One event's leading channels in their expected bands, and those they are compared with.

    Parameters
    ----------
    detector, telemetry, result : as for `write_report`
    event : one of the telemetry's events

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import incipient as inc
    >>> telemetry = inc.simulate.small_satellite(12, fault_orbit=9)
    >>> detector = inc.DecomposedKL(window=100).fit(telemetry[:5000])
    >>> event = detector.detect(telemetry[5000:]).events()[-1]
    >>> figure = plot_event(detector, telemetry[5000:], event)
    """
    builder, result = _whole(detector, telemetry, result)
    if event.stop > result.rows:
        raise InputError(
            f"the event ends at row {event.stop:,}, but the telemetry has {result.rows:,}"
        )
    return _figure(builder._views([event], overview=False).close_up(0), headline(event))


def _whole(
    detector: Detector, data: Any, result: Result | None, title: str = _TITLE
) -> tuple[ReportBuilder, Result]:
    """A builder that reads the rows where they are."""
    if data is None and result is None:
        raise InputError("give the telemetry, its result, or both")
    builder = ReportBuilder(detector, title=title)
    telemetry = None if data is None else as_telemetry(data)
    if result is None:
        result = detector.detect(telemetry)
    if telemetry is not None and len(telemetry) != result.rows:
        raise InputError(
            f"the result is of {result.rows:,} rows, but the telemetry has {len(telemetry):,}"
        )
    values, time = builder._digest.add(result, telemetry)
    if values is not None:
        builder._reread = from_memory(values, time)
    return builder, result


def _figure(chart: Chart, title: str) -> "Figure":
    import_extra("matplotlib.figure", "plot", "drawing a figure")
    from incipient.report import figures

    return figures.draw(chart, title)
