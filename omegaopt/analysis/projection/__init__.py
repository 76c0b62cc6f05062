"""Paths of wealth into the future, and the odds of meeting a goal."""
