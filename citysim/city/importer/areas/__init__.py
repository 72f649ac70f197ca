"""Squares, parks, halls and platforms, and the lines across them."""
