"""Where citysim keeps what it can rebuild."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The user's cache folder for citysim, or CITYSIM_CACHE where that is set."""
    return Path(os.environ.get("CITYSIM_CACHE") or platformdirs.user_cache_dir("citysim"))
