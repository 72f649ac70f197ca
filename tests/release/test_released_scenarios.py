"""Scenario files written for the release still run."""

import tomllib
from pathlib import Path

import pytest

import citysim
from citysim.cli.main import main

HERE = Path(__file__).parent
EXAMPLES = sorted(HERE.glob("examples/*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs(path):
    summary = citysim.run(path, duration=3, threads=1)
    assert summary["simulated_s"] == 3 and summary["unroutable"] == 0
    assert summary["spawned"] == summary["arrived"] + summary["active"] > 0


def test_the_examples_keep_their_names(capsys):
    assert main(["examples"]) == 0
    assert {path.stem for path in EXAMPLES} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("path", sorted(HERE.glob("parameters/*")), ids=lambda path: path.stem)
def test_every_parameter_is_taken_or_its_successor_is_named(path):
    summary = citysim.run(path, duration=2, threads=1)
    assert summary["simulated_s"] == 2 and summary["spawned"] > 0
    notes = " ".join(summary["warnings"])
    for name, values in tomllib.loads(path.read_text("utf-8"))["behaviours"].items():
        used = summary["behaviours"].get(name)
        for key, value in values.items():
            if used is not None and key in used:
                assert used[key] == value, f"{name}.{key}"
            else:
                assert (name if used is None else key) in notes, f"{name}.{key}"
