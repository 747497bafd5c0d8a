"""Reports and figures, from a whole series or from its pieces."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from incipient._atomic import write_atomically
from incipient._text import listed
from incipient._types import PathLike
from incipient.detection.events.event import Event
from incipient.detection.result import Result
from incipient.detectors.base import Detector
from incipient.errors import InputError, import_extra
from incipient.io.frames import as_telemetry
from incipient.report import charts, page
from incipient.report.digest import DRAWN, Digest, Listing, key_of, strongest
from incipient.report.timeline import extent_of
from incipient.report.words import headline, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "Telemetry report"


class ReportBuilder:
    """Gathers a report on one series, piece by piece, in memory that does not grow with it."""

    def __init__(self, detector: Detector, *, title: str = _TITLE) -> None:
        self._digest = Digest(detector._fitted)
        self._description = detector.describe()
        self._title = str(title)

    def add(self, result: Result, telemetry: Any = None) -> None:
        """Take in the next piece: the windows that its rows completed, and those rows.

        The result counts rows from the start of the series, as a monitor's does. Without
        `telemetry` the report has the piece's scores and events, but cannot draw its channels.
        """
        self._digest.add(result, telemetry)

    def write(self, path: PathLike, events: Iterable[Event]) -> None:
        """Write the HTML page, atomically. More pieces may be added afterwards."""
        text = page.render(self._title, self._description, self._digest, *self._charts(events))
        with write_atomically(path) as stream:
            stream.write(text.encode())

    def figures(self, events: Iterable[Event]) -> "list[Figure]":
        """The page's plots: the score over time, then each event that it draws, by time."""
        listing, overview, close_ups = self._charts(events)
        return [_figure(overview, shown(self._title))] + [
            _figure(chart, f"{number}. {headline(listing.events[number - 1])}")
            for number, chart in close_ups.items()
        ]

    def _charts(
        self, events: Iterable[Event]
    ) -> tuple[Listing, charts.Chart, dict[int, charts.Chart]]:
        digest, listing = self._digest, Listing(events)
        digest.catch_up()
        drawn = {key_of(event) for event in strongest(listing.events, DRAWN)} & {*digest.excerpts}
        chosen = {n: e for n, e in enumerate(listing.events, 1) if key_of(e) in drawn}
        flags = [(extent_of(event)[0], str(number)) for number, event in chosen.items()]
        close_ups = {
            number: charts.close_up(digest, digest.excerpts[key_of(event)], event)
            for number, event in chosen.items()
        }
        return listing, charts.overview(digest, listing, sorted(flags)), close_ups


def write_report(
    path: PathLike,
    detector: Detector,
    telemetry: Any,
    result: Result | None = None,
    *,
    title: str = _TITLE,
) -> None:
    """Write one self-contained HTML page. `result` spares scoring the telemetry again."""
    builder = ReportBuilder(detector, title=title)
    result = _add_whole(builder._digest, detector, telemetry, result)
    builder.write(path, result.events())


def plot_scores(detector: Detector, telemetry: Any, result: Result | None = None) -> "Figure":
    """The score over time against its threshold, with events, unscored stretches and gaps."""
    digest = Digest(detector._fitted, only=[])
    result = _add_whole(digest, detector, telemetry, result)
    return _figure(charts.overview(digest, Listing(result.events()), []), "Score over time")


def plot_event(
    detector: Detector, telemetry: Any, event: Event, result: Result | None = None
) -> "Figure":
    """One of the telemetry's events, with its leading channels against their nominal behaviour."""
    if unknown := set(event.channels) - set(detector._fitted.schema.channels):
        raise InputError(f"the event is of another detector: this has no channel {listed(unknown)}")
    digest = Digest(detector._fitted, only=[event])
    rows = _add_whole(digest, detector, telemetry, result).rows
    if event.stop > rows:
        raise InputError(f"the event ends at row {event.stop:,}, but the telemetry has {rows:,}")
    digest.catch_up()
    return _figure(charts.close_up(digest, digest.excerpts[key_of(event)], event), headline(event))


def _add_whole(digest: Digest, detector: Detector, data: Any, result: Result | None) -> Result:
    if data is None and result is None:
        raise InputError("give the telemetry, its result, or both")
    telemetry = None if data is None else as_telemetry(data)
    if result is None:
        result = detector.detect(telemetry)
    if telemetry is not None and len(telemetry) != result.rows:
        raise InputError(
            f"the result is of {result.rows:,} rows, but the telemetry has {len(telemetry):,}"
        )
    digest.add(result, telemetry)
    return result


def _figure(chart: charts.Chart, title: str) -> "Figure":
    import_extra("matplotlib.figure", "plot", "drawing a figure")
    from incipient.report import figures

    return figures.draw(chart, title)
