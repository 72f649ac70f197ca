import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Tests keep out of the user's own cache, and still reuse compiled kernels between runs.
os.environ["CITYSIM_CACHE"] = str(ROOT / ".test_cache")
# The commands that they start run this checkout, whichever one is installed.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference maps and experiments beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference maps and experiments in ../shared")
    return folder


@pytest.fixture(scope="session")
def page():
    """One browser for all the tests of reports."""
    from tests.browser import chromium

    with chromium() as opened:
        yield opened


@pytest.fixture(autouse=True)
def no_notice_of_compiling(monkeypatch):
    """Which test is the first to need a kernel is chance, and many compare all of stderr."""
    monkeypatch.setattr("citysim.cli.compiling._FirstCompilation.has_spoken", True)
