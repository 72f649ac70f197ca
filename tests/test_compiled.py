import importlib
import os
import subprocess
import sys

import pytest

from citysim.compiled import fingerprint


def test_a_constant_behind_another_files_helper_renews_the_cache(tmp_path):
    (tmp_path / "helper.py").write_text(
        "from citysim.compiled import inline\nfrom limits import TOP\n"
        "@inline\ndef capped(x):\n    return min(x, TOP)\n"
    )
    (tmp_path / "main.py").write_text(
        "from citysim.compiled import kernel\nfrom helper import capped\n"
        "@kernel\ndef run(x):\n    return capped(x)\n"
        "print(run(100.0), sum(run.stats.cache_hits.values()))\n"
    )

    def answer(top):
        (tmp_path / "limits.py").write_text(f"TOP = {top}\n")
        environment = os.environ | {"CITYSIM_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "main.py"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        ).stdout.split()

    assert [answer(7.5), answer(7.5), answer(3.0)] == [["7.5", "0"], ["7.5", "1"], ["3.0", "0"]]


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("engine.motion", "TOP_SPEED"),
        ("behaviours.tactical.following", "NONE"),
        ("behaviours.tactical.obey_signals", "NO_SIGNAL"),
        ("behaviours.operational.walk_to_point", "WALL_RANGE_M"),
    ],
)
def test_so_does_a_constant_that_a_built_in_kernel_imports(monkeypatch, module, name):
    module = importlib.import_module(f"citysim.{module}")
    before = fingerprint.__wrapped__(module.__name__)
    monkeypatch.setattr(module, name, getattr(module, name) + 1)
    assert fingerprint.__wrapped__(module.__name__) != before
