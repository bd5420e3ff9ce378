"""Self-contained pages: one about a fit, and one about new data."""

from tagm._report.new_data import render_new_data
from tagm._report.page import render_report

__all__ = ["render_new_data", "render_report"]
