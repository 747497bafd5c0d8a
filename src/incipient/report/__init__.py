"""Results for people: one self-contained HTML page, Matplotlib figures and data frames."""

from incipient.detection.events.event_list import events_frame
from incipient.report.builder import ReportBuilder, plot_event, plot_scores, write_report

__all__ = ["ReportBuilder", "events_frame", "plot_event", "plot_scores", "write_report"]
