"""Routes that respond to crowds: a potential field on a floor (Wu and Yang)."""
