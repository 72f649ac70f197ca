"""Buildings, water, barriers and walls, and keeping edges clear of them."""
