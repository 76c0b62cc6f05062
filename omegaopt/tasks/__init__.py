"""From the caller's arguments to a solver's problem, and from its answer back."""
