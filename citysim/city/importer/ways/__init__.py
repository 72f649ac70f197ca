"""Mapped ways as edges, with their gates, lifts and levels."""
