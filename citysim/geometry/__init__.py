"""Plane geometry that knows nothing of maps or people."""
