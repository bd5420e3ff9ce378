"""One self-contained page about a fit."""

from typing import TYPE_CHECKING

__all__ = ["render_report"]

if TYPE_CHECKING:
    from tagm._report.page import render_report
else:  # Loaded on first use, since a notebook's summary needs none of the page.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tagm._report.page import render_report

        return render_report
