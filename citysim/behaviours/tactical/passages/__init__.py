"""Lifts, turnstiles, escalators and single-file gaps: places at which people take turns."""
