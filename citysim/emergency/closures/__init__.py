"""Closing and opening ways, and putting obstacles down."""
