"""Pictures of results. None is shown or saved.

`overview`, `backtest` and `explanation` are sheets of panels: they take ``figure=`` and return the
Figure. The rest are one panel: they take ``ax=`` and return the Axes. Given neither, they open a
new figure. ``.figure.savefig(path)`` works on whatever is returned.

An axis names the period that its figures are for. With ``annual=True`` and n periods a year:

- A mean or a threshold r is ``(1 + r) ** n - 1``, the figure that `annual` takes. Such a mean is
  arithmetic, so it is above the ``annual_return`` of a summary, which is the compound growth.
- Volatility, the average loss and the Sharpe ratio are those of ``summary(annual=True)``. Tracking
  error and downside deviation grow with the root of n, if a period is shorter than a year.
- Omega, and a risk with no yearly form such as CVaR, stay as they are.
"""

from omegaopt.plots.curves import omega_curves
from omegaopt.plots.efficient import frontier, frontiers, out_of_sample, overlay
from omegaopt.plots.fans import fan
from omegaopt.plots.heat import heat_map
from omegaopt.plots.histories import (
    backtest,
    calendar_years,
    contributions,
    drawdown,
    wealth,
    weights_over_time,
)
from omegaopt.plots.holdings import allocation, composition, weight_ranges, weights
from omegaopt.plots.panels import overview
from omegaopt.plots.reasons import explanation, loss_sources
from omegaopt.plots.scan import mixes

__all__ = [
    "allocation",
    "backtest",
    "calendar_years",
    "composition",
    "contributions",
    "drawdown",
    "explanation",
    "fan",
    "frontier",
    "frontiers",
    "heat_map",
    "loss_sources",
    "mixes",
    "omega_curves",
    "out_of_sample",
    "overlay",
    "overview",
    "wealth",
    "weight_ranges",
    "weights",
    "weights_over_time",
]
