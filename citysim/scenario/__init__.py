"""Validated settings to a ready Simulation."""
