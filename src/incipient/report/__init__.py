"""Results for people: one self-contained HTML page, Matplotlib figures and data frames."""

from incipient.report.builder import ReportBuilder, plot_event, plot_scores, write_report
from incipient.report.frames import events_frame

__all__ = ["ReportBuilder", "events_frame", "plot_event", "plot_scores", "write_report"]
