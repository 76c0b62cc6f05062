"""Downside-aware portfolio optimisation."""
