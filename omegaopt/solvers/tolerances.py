"""The tolerances behind the promises made about every answer."""

#: Every returned portfolio keeps every linear rule to within this.
FEASIBILITY = 1e-9
#: A limit on a standard deviation is kept to within this share of it.
CURVED_FEASIBILITY = 1e-8
#: An answer is optimal when its bound is within this share of its value.
OPTIMALITY = 1e-7
#: Weights beyond this size are taken as proof that the optimum needs unlimited leverage.
RUNAWAY = 1e4
