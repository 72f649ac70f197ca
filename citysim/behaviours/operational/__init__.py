"""Which step? Impulses and speed limits, from the aim and the people in view."""
