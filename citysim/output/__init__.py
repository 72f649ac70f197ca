"""Observers that write files, and pictures."""
