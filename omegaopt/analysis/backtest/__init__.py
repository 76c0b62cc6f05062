"""Strategies run through history, each decision made from the rows before it."""
