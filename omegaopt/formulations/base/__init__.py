"""What a formulation must state, and the problem that the solvers are given."""
