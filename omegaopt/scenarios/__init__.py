"""Steps from history to the rows that are optimised. Pass a list of them as ``scenarios=``.

Steps run in the order given. In this order none undoes an earlier one: `Unsmooth`, `Backfill`,
`Decay`, `Covariance`, `Shrink`, `Equilibrium`, `Means`, `Views`, `Blur`, `Fitted`, `Horizon`. A
benchmark or a dated threshold goes along with its rows, but no step shifts, blurs or unsmooths it.

Examples
--------
>>> import omegaopt as oo
>>> from omegaopt.scenarios import Horizon, Means
>>> beliefs = [Means({"IBM": oo.annual(0.12)}), Horizon(12)]
>>> oo.scenarios.build(oo.datasets.stocks(), beliefs).returns.shape
(10000, 7)
"""

from omegaopt.scenarios.backfill import Backfill
from omegaopt.scenarios.base import Scenarios, Step
from omegaopt.scenarios.blur import Blur
from omegaopt.scenarios.covariance import Covariance
from omegaopt.scenarios.decay import Decay
from omegaopt.scenarios.equilibrium import Equilibrium
from omegaopt.scenarios.fitted import Fitted
from omegaopt.scenarios.horizon import Horizon
from omegaopt.scenarios.means import Means
from omegaopt.scenarios.pipeline import build
from omegaopt.scenarios.shrink import Shrink
from omegaopt.scenarios.unsmooth import Unsmooth
from omegaopt.scenarios.views import View, Views

__all__ = [
    "Backfill",
    "Blur",
    "Covariance",
    "Decay",
    "Equilibrium",
    "Fitted",
    "Horizon",
    "Means",
    "Scenarios",
    "Shrink",
    "Step",
    "Unsmooth",
    "View",
    "Views",
    "build",
]
