"""Running totals of a run. Their size follows the map, never the run's length."""
