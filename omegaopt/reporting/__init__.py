"""Self-contained pages: a researcher's report on methods, and a client's proposal of portfolios."""

from omegaopt.reporting.document import Report, report
from omegaopt.reporting.proposals import proposal

__all__ = ["Report", "proposal", "report"]
