"""Crowd experiments, simulated and set beside what people were measured to do."""
