import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder_without_a_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def stored(tmp_path):
    """A copy of the files that the release wrote."""
    return shutil.copytree(Path(__file__).parent / "stored", tmp_path / "stored")
