"""Weights, measures and explanations as text, for reprs, plots, reports and commands."""
