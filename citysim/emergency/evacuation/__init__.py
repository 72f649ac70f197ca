"""Emptying an area, a building or the whole scene."""
