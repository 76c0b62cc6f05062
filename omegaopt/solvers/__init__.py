"""Pose each objective as a problem on clean arrays, and solve it."""
