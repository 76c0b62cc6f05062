"""Omega across all thresholds: its curve, its slopes, and where two curves cross."""
