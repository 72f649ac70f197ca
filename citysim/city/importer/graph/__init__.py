"""Joining, thinning and finishing the walk graph."""
