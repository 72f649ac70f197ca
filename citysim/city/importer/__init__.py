"""From the elements of a map to a `City`. `city/build.py` runs the stages in their order."""
