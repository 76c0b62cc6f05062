"""One self-contained page that tells the whole story of a set of returns."""

from omegaopt.reporting.document import Report, report

__all__ = ["Report", "report"]
