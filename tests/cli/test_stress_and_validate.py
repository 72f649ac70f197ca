import json

import pytest

from citysim.cli.main import main

KEYS = """scene agents dt threads simulated_s wall_s setup_s pedestrian_seconds_per_s steps_per_s
mean_speed stuck peak_memory_mb phases"""


@pytest.mark.parametrize(
    ("scene", "speeds"),
    [("city", (1, 1.4)), ("open", (0.9, 1.4)), ("empty", (0.001, 0.2)), ("dense", (0, 0.3))],
)
def test_stress_reports_each_scene(scene, speeds, capsys):
    assert main(["stress", "--scene", scene, "--agents", "300", "--duration", "4s", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert list(result) == KEYS.split()
    assert (result["scene"], result["dt"], result["simulated_s"]) == (scene, 0.1, 4)
    assert result["agents"] == pytest.approx(300, abs=3)
    assert speeds[0] <= result["mean_speed"] <= speeds[1]
    assert result["pedestrian_seconds_per_s"] == pytest.approx(1200 / result["wall_s"], rel=0.05)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("stress --agents 0", "--agents"),
        ("stress --duration soon", "--duration"),
        ("stress --duration 0", "--duration"),
        ("stress helsinki --scene open", "takes no map"),
        ("validate --model defualt", "default"),
        ("validate --only gap", "gaps"),
        ("validate --figure curve.doc", ".png"),
    ],
)
def test_wrong_usage_gets_one_line(command, words, capsys):
    assert main(command.split()) == 2
    error = capsys.readouterr().err
    assert words in error
    assert error.count("\n") == 1


def test_validate_passes_the_default_model_and_fails_a_spoilt_one(tmp_path, capsys):
    plugin = tmp_path / "spoilt.py"
    plugin.write_text(
        "import numpy, citysim\n"
        "class Slow(citysim.Behaviour):\n"
        "    def limit_speed(self, world, who): return numpy.ones(len(who))\n"
    )
    command = ["validate", "--only", "rimea-1", "--seeds", "1"]
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checks"][0]["values"]["mean"] == pytest.approx(
        30.3, abs=0.3
    )
    assert main([*command, "--behaviour", f"{plugin}:Slow"]) == 1
    assert "FAIL" in capsys.readouterr().out
