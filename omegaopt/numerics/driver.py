"""Solve a standard program: choose the methods by its structure, run them, and certify the result.

| Objective | Limits | Methods, in turn |
|---|---|---|
| Linear | None | A linear program on the polyhedron |
| Piecewise quadratic, from a warm start | None | Primal-dual active set; then as below |
| Smooth | None | Newton's method; interior point |
| Mean shortfall over the mean, small | None | Barrodale-Roberts simplex; then as below |
| One sum of hinges | None | Column generation; interior point |
| Sublinear | Any | Cutting planes; the same around the interior point method |
| Over a geometric mean | Any | Interior point, around which a sublinear objective is cut |
| Any other | Any | Interior point, with a penalty on violating a limit, raised if it fails |
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.numerics.active_set import active_set, suits_active_set
from omegaopt.numerics.certificate import Certificate, certify, least
from omegaopt.numerics.cutting_planes import conic_cutting_planes, cutting_planes
from omegaopt.numerics.functions import HingeSum, Loss, Sublinear
from omegaopt.numerics.generation import solve_elastic, solve_hinge_program
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.numerics.newton import newton
from omegaopt.numerics.program import FIXED_SIZE, Candidate, Duals, StandardProgram
from omegaopt.numerics.restricted import ElasticPenalty
from omegaopt.numerics.simplex import simplex, suits_simplex
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import DUST, NONLINEAR_FEASIBILITY

Status: TypeAlias = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]
Method: TypeAlias = Callable[[StandardProgram, Floats], Iterator[Candidate]]

_PENALTIES = (
    ElasticPenalty(1e5),
    *(ElasticPenalty(price, NONLINEAR_FEASIBILITY / 2) for price in (1e5, 1e6, 1e7)),
)
#: Where the polyhedron is unbounded, a start is sought within each of these sizes in turn.
RADII = (2.0, 2e2, 2e4, 2e6)


@dataclass(frozen=True)
class Result:
    """The outcome of one method.

    Attributes
    ----------
    status
        "optimal" if the point is feasible and its gap within tolerance, and "inaccurate" if there
        is a point but no such proof. With any other, `point` is only where the method started.
    point, residuals
        x and y.
    duals, loss, is_unique
        As in `Candidate`.
    certificate
        None unless the point is feasible and a bound could be computed.
    """

    status: Status
    point: Floats
    residuals: Floats
    duals: Duals = field(default_factory=Duals)
    loss: Loss | None = None
    certificate: Certificate | None = None
    message: str = ""
    is_unique: bool = False

    @property
    def has_point(self) -> bool:
        """Whether the method ran to its end."""
        return self.status in ("optimal", "inaccurate")

    @property
    def value(self) -> float:
        """The objective f at the point: for a ratio its numerator, and for a loss at its scale."""
        return self.certificate.value if self.certificate else np.inf

    @property
    def bound(self) -> float:
        """A lower bound on `value`."""
        return self.value - max(self.certificate.gap, 0.0) if self.certificate else -np.inf


def methods_for(program: StandardProgram, *, warm: bool = False) -> list[Method]:
    """List the methods to try in turn, as in the table. A `warm` start is near the optimum."""
    interior: list[Method] = [partial(solve_elastic, penalty=one) for one in _PENALTIES]
    match program.objective:
        case Sublinear() if program.denominator:
            return [conic_cutting_planes]
        case Sublinear():
            return [cutting_planes, conic_cutting_planes]
        case None:
            return [partial(solve_elastic, penalty=ElasticPenalty(1.0))]
        case _ if program.has_limits or program.denominator:
            return interior
        case np.ndarray():
            return [_linear_program]
        case Loss():
            known: list[Method] = [active_set] if warm and suits_active_set(program) else []
            return [*known, newton, interior[0]]
        case HingeSum():
            small: list[Method] = [simplex] if suits_simplex(program, warm=warm) else []
            return [*small, partial(solve_hinge_program, warm=warm), interior[0]]
    return interior[:1]


def solve(
    program: StandardProgram,
    start: Floats | None = None,
    *,
    allows: Callable[[Floats], bool] | None = None,
    tolerance: float = 0.0,
) -> Result:
    """Return the first result that is conclusive, or else the best.

    A `start` is in the polyhedron, and for a ratio has a positive mean. `allows` replaces the
    program's own test of feasibility, and a gap within `tolerance` is always accepted.
    """
    if start is None and (start := _first_point(program)) is None:
        return Result("infeasible", np.empty(0), np.empty(0))
    results: list[Result] = []
    for tried, method in enumerate(methods_for(program)):
        for result in run(program, start, [method], allows):
            if result.certificate and result.certificate.gap <= tolerance:
                return replace(result, status="optimal")
            if result.status not in ("inaccurate", "failed"):
                return result
            results.append(result)
        if program.has_limits and program.objective is not None and not tried:
            phase_one = replace(program, objective=None, normalization=FIXED_SIZE, denominator=None)
            if (result := solve(phase_one, start, allows=allows)).status == "infeasible":
                return result
    return min(results, key=lambda one: (one.value, not one.has_point))


def run(
    program: StandardProgram,
    start: Floats,
    methods: Iterable[Method],
    allows: Callable[[Floats], bool] | None = None,
) -> Iterator[Result]:
    """Yield each method's results in turn, for a caller that judges when to stop."""
    for method in methods:
        try:
            for found in method(program, start):
                yield _judge(program, found, allows)
        except (SolverError, UnboundedError, np.linalg.LinAlgError) as error:
            status: Status = "unbounded" if isinstance(error, UnboundedError) else "failed"
            yield Result(status, start, program.residuals.at(start), message=str(error))


def _judge(
    program: StandardProgram, found: Candidate, allows: Callable[[Floats], bool] | None
) -> Result:
    point, y = found.point, program.residuals.at(found.point)
    if program.loss is not None and found.loss is None:
        found = found._replace(loss=program.loss.rescaled(y))
    result = partial(Result, point=point, residuals=y, duals=found.duals, loss=found.loss)
    if not (allows(point) if allows else program.allows(point, y)):
        limits = found.duals.limits if program.objective is None else None
        if limits and program.region.is_bounded and least(program, point, limits) > 0:
            return result("infeasible")
        return result("inaccurate", message="The point violates a constraint.")
    if program.objective is None:
        return result("optimal")
    if program.normalization.fixes_mean and not program.residuals.weights @ y > 0:
        return result("inaccurate", message="The mean is not positive.")
    try:
        proof = certify(program, found, y)
    except SolverError as error:
        return result("inaccurate", message=str(error))
    if proof.gap <= proof.tolerance:
        return result("optimal", certificate=proof, is_unique=found.is_unique)
    return result("inaccurate", certificate=proof, message=f"The duality gap is {proof.gap:.1e}.")


def _linear_program(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    assert program.cost is not None
    region = program.region.within(RADII[-1])
    point = region.polish(region.maximize(-program.cost).point, DUST)
    if not program.region.is_bounded and largest_size(point) >= RADII[-1]:
        raise UnboundedError("The objective still falls as the variables grow without limit.")
    yield Candidate(point)


def _first_point(program: StandardProgram) -> Floats | None:
    """Find the point of highest mean in the smallest box that has a usable one."""
    residuals = program.residuals
    for radius in RADII[-1:] if program.region.is_bounded else RADII:
        with suppress(NoSolutionError):
            point = program.region.within(radius).maximize(residuals.mean).point
            if program.normalization.fixes_size or residuals.weights @ residuals.at(point) > 0:
                return point
    return None
