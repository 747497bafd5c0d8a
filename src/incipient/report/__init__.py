"""Results for people: one self-contained HTML page, and the same plots as Matplotlib figures."""

from incipient.report.builder import ReportBuilder, plot_event, plot_scores, write_report

__all__ = ["ReportBuilder", "plot_event", "plot_scores", "write_report"]
