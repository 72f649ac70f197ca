"""Reading trajectory files back, one format a module."""
