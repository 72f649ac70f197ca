"""Who goes where, when and with whom."""
