"""Pictures of results. None is shown or saved.

`overview`, `backtest` and `explanation` are sheets of panels: they take ``figure=`` and return the
Figure. The rest are one panel: they take ``ax=`` and return the Axes. Given neither, they open a
new figure. ``.figure.savefig(path)`` works on whatever is returned.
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
