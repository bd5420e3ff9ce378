"""One self-contained page about a fit."""

from tagm._report.page import render_report

__all__ = ["render_report"]
