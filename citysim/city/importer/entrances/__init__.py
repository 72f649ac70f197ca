"""Doors, stops and stations, linked to the walkways."""
