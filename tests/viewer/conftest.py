import shutil

import pytest

from citysim.errors import CitysimError
from citysim.viewer.graphics.context import open_offscreen
from tests.scenes import write_scene
from tests.viewer.desktop import virtual_display
from tests.viewer.pixels import WALKS


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path)
    (tmp_path / "walks.csv").write_text(WALKS)


@pytest.fixture(scope="session")
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool; .ci/run installs them")
    with virtual_display((640, 400)) as name:
        yield name


@pytest.fixture(scope="session")
def opengl():
    try:
        open_offscreen().close()
    except CitysimError as error:
        pytest.skip(str(error))
