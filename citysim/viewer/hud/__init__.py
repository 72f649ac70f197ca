"""The heads-up display: what is drawn in pixels, over the scene."""
