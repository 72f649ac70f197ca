"""Features to an immutable City in metres."""
