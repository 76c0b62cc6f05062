"""The mathematics: a module for each objective and for each family of limits.

Start with `omega`. The solvers see these only through the interfaces in `base`.

The notation is shared. Weights are w, and X(w) is their return, net of cost, less the threshold:
one number in each of T scenarios, which have probabilities p.
"""
