"""How a problem is solved. Nothing here knows an objective or a constraint by name."""
