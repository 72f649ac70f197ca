"""Screenshots and videos, which need no window."""
