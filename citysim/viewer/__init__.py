"""Watching a run or a recording: in a window, as a picture or as a video."""
