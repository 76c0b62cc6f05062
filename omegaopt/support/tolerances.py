"""The tolerances behind the promises made about every answer."""

#: Every returned portfolio keeps every linear rule to within this.
FEASIBILITY = 1e-9
#: A nonlinear limit, such as one on a standard deviation, is kept to within this share of it.
NONLINEAR_FEASIBILITY = 1e-8
#: An answer is optimal when its bound is within this share of its value.
OPTIMALITY = 1e-7
#: Weights beyond this size are taken as proof that the optimum needs unlimited leverage.
RUNAWAY = 1e4
#: What a few floating-point operations can add to a number of unit size.
ROUNDING = 1e-14
#: What a whole exact method, such as the simplex method, can leave in place of zero.
DUST = 1e-12
#: A solver's point is put exactly on the limits that it is this close to.
SNAP = 1e-10
#: What rounding can add to a return that was computed from two prices.
RETURN_ROUNDING = 1e-15
