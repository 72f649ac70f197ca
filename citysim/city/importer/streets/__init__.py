"""Sidewalks and crossings, from the centre lines of the streets."""
