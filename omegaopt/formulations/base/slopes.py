"""What a goal or a rule looks like right at an optimum, which is all that its prices depend on."""

from typing import NamedTuple

from omegaopt.formulations.base.hinges import HingeSum
from omegaopt.support.arrays import Floats

#: A limit binds, and a return is on a hinge, when it is within this share of a typical size.
TOUCHING = 1e-6


class Slope(NamedTuple):
    """The subgradients of one convex function: a rule's excess over its limit, or a goal's loss."""

    #: The gradient in the weights, before costs, and how far each entry can be off at a kink.
    gradient: Floats | float = 0.0
    kinks: Floats | float = 0.0
    #: How much that part falls when every net return rises by one.
    shift: float = 0.0
    #: The part that goes by the net returns.
    total: HingeSum | None = None
    #: How much the function falls when the limit, as its constraint states it, rises by one.
    per_limit: float = 1.0
    #: Whether it is held at zero from both sides.
    is_equality: bool = False
