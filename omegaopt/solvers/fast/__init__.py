"""The fast engine: Newton's method and small linear programs on a working set."""
