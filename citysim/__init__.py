"""A city of individual pedestrians from any OpenStreetMap extract."""
