"""The interactive window: its loop, its keys, and what they can do to a run."""
