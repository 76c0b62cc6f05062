"""The cvxpy engine: each formulation's own statement, for any convex rule."""
