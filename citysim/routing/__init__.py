"""Shortest routes over the walk graph."""
