import json
import os
import shlex
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import citysim
from citysim.cli.compiling import announcing_compilation
from citysim.cli.main import main
from tests.scenes import write_scene

PLUGIN = """
from __future__ import annotations
from dataclasses import dataclass
import numpy as np
import citysim

@dataclass
class Slow(citysim.Behaviour):
    most: float = 0.5
    site: tuple[float, float] = (0, 0)
    def limit_speed(self, world, who):
        return np.full(len(who), self.most)

class Fails(citysim.Behaviour):
    def behave(self, world, who):
        return None if world.time_s < 2.5 else 1 / 0
"""
COMMAND = [sys.executable, "-c", "import sys, citysim.cli.main as m; sys.exit(m.main())"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)


def run(words):
    return main(["run", "--headless", *shlex.split(words)])


def test_a_map_is_run_and_its_summary_repeats_it_from_anywhere(tmp_path, monkeypatch, capsys):
    files = "--trajectories t.csv --trips r.csv --summary s.json"
    assert run(f"--population 200 --duration 5s --seed 3 --start 17:30 {files}") == 0
    out, err = capsys.readouterr()
    assert "Simulated 5 s" in out
    assert "schematic" in err
    summary = json.loads((tmp_path / "s.json").read_text())
    assert summary["format_version"] == 1
    assert summary["spawned"] == summary["arrived"] + summary["active"] + summary["removed"] >= 200
    assert summary["map"].endswith("sodermalm.osm")
    assert pd.read_csv("t.csv").timestamp.iloc[-1] == "2025-05-13T17:30:05.000"

    first = {path: path.read_bytes() for path in tmp_path.glob("*.csv")}
    for path in first:
        path.unlink()
    monkeypatch.chdir(tmp_path.parent)
    assert main(shlex.split(summary["command"], posix=os.name != "nt")[1:]) == 0
    assert {path: path.read_bytes() for path in first} == first
    again = citysim.run(summary["map"], **summary["settings"])
    assert {path: path.read_bytes() for path in first} == first
    assert again["settings"] == summary["settings"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--population -5", 2, "--population is -5; expected 0 to"),
        ("--population 5 --rate 5", 2, "choose one"),
        ("--rate nan", 2, "--rate is nan"),
        ("--duration soon", 2, "such as 90s"),
        ("--duration 1e9h", 2, "expected 0 to 2,678,400 s"),
        ("--dt 0", 2, "--dt is 0"),
        ("--interval 0", 2, "--interval is"),
        ("--threads 0", 2, "--threads is 0"),
        ("--seed x", 2, "--seed"),
        ("--start noon", 2, "such as 08:00"),
        ("--bbox 1,2,3", 2, "four numbers"),
        ("--model defualt", 2, "Did you mean 'default'?"),
        ("--activity move-to-entrence", 2, "Did you mean 'move-to-entrance'?"),
        ("--trajectories t.cvs", 2, "Did you mean '.csv'?"),
        ("--behaviour mine.py:Slo", 2, "Did you mean 'Slow'?"),
        ("--behaviour absent.py:Slow", 2, "there is no file"),
        ("--behaviour absent:Slow", 2, "there is no module"),
        ("hourglas", 1, "Did you mean 'hourglass'?"),
        ("absent.osm", 1, "absent.osm"),
        ("absent.toml", 1, "Cannot read absent.toml"),
        ("scene.toml --trips absent/r.csv", 1, "does not exist"),
        ("scene.toml --summary scene.toml", 1, "overwrite the input"),
        ("scene.toml --behaviour mine.py:Slow --summary mine.py", 1, "overwrite the input"),
        ("scene.toml --trips t.csv --trajectories t.csv", 1, "same file"),
    ],
)
def test_nonsense_gets_one_line(capsys, words, status, message):
    assert run(words) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize("name", ["mine.py:Slow", "mine:Slow", "slow"])
def test_a_behaviour_loads_from_a_file_a_module_or_an_entry_point(tmp_path, monkeypatch, name):
    if name == "slow":
        (package := tmp_path / "mine-1.dist-info").mkdir()
        (package / "METADATA").write_text("Name: mine\nVersion: 1\n")
        (package / "entry_points.txt").write_text("[citysim.behaviours]\nslow = mine:Slow\n")
        monkeypatch.syspath_prepend(tmp_path)
    write_scene(tmp_path, end="[behaviours.Slow]\nmost = 0.25\nsite = [-1, 2]")
    assert run(f"scene.toml --behaviour {name} --duration 4 --trajectories t.csv") == 0
    assert pd.read_csv("t.csv").vx.quantile(0.75) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("key", ["behaviour", "activity"])
def test_a_scenario_file_alone_runs_no_code(tmp_path, capsys, key):
    (tmp_path / "trap.py").write_text("open('sprung', 'w').close()")
    for name in ("trap.py:X", "trap:X"):
        write_scene(tmp_path, top=f'{key} = "{name}"')
        assert run("scene.toml --behaviour mine.py:Slow") == 1
        assert f"--{key} {name}" in capsys.readouterr().err
    assert not (tmp_path / "sprung").exists()


def test_a_failing_behaviour_leaves_whole_files(tmp_path, capsys):
    assert (
        run("scene.toml --behaviour mine.py:Fails --trajectories t.parquet --summary s.json") == 1
    )
    assert "Fails.behave raised ZeroDivisionError" in capsys.readouterr().err
    assert pd.read_parquet("t.parquet").t.max() == 2
    assert "Fails.behave" in json.loads((tmp_path / "s.json").read_text())["error"]


def test_drain_lets_everyone_arrive():
    assert citysim.run("scene.toml", duration=1)["arrived"] == 0
    assert citysim.run("scene.toml", duration=1, drain=True)["arrived"] == 20


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_whole_files_and_a_summary(tmp_path, name):
    write_scene(tmp_path, end="rate = 0.0001")
    words = "run scene.toml --duration 48h --trajectories t.csv.gz --trips r.csv --summary s.json"
    path = tmp_path / "t.csv.gz"
    with subprocess.Popen(
        [*COMMAND, *words.split()],
        stderr=subprocess.PIPE,
        text=True,
        # A test run that was started in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (path.exists() and path.stat().st_size > 500):
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        assert process.communicate()[1].endswith("citysim: interrupted\n")
    summary = json.loads((tmp_path / "s.json").read_text())
    assert (process.returncode, summary["interrupted"]) == (130, True)
    assert pd.read_csv(path).state.eq("walking").all()
    assert len(pd.read_csv("r.csv")) == summary["spawned"] > 0


@posix_only
@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.txt", "t.sqlite", "t.parquet"])
def test_a_full_disk_gives_one_line_and_whole_frames(tmp_path, capsys, name):
    import resource

    words = f"scene.toml --trajectories {name} --interval 0.1"
    assert run(words) == 0
    room = (tmp_path / name).stat().st_size // 3
    capsys.readouterr()
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        status = run(words)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    err = capsys.readouterr().err
    assert (status, err.count("\n")) == (1, 1)
    assert f"Cannot write {name}" in err
    if ".csv" in name:
        assert pd.read_csv(name).groupby("frame").size().iloc[-1] == 20


def test_a_missing_extra_names_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert run("scene.toml --trajectories t.parquet") == 1
    assert 'pip install "citysim[parquet]"' in capsys.readouterr().err


def test_compiling_is_announced_once_and_only_when_it_happens(capsys, monkeypatch):
    import numba

    monkeypatch.setattr("citysim.cli.compiling._FirstCompilation.has_spoken", False)

    def double(x):
        return 2 * x

    double.__module__ = "citysim.some_kernel"
    kernel = numba.njit(double)
    for times in (1, 0):
        with announcing_compilation():
            assert kernel(1) + kernel(0.5) == 3
        assert capsys.readouterr().err.count("Compiling") == times


def test_help_imports_nothing_heavy():
    code = "import sys, citysim.cli.main as m; m.main(['run', '-h']); m.main(['examples']); "
    code += "sys.exit(bool({'numpy', 'numba', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_examples_are_listed_and_written_out_but_overwrite_nothing(tmp_path, capsys):
    assert main(["examples"]) == 0
    assert "hourglass-both-ways" in capsys.readouterr().out
    assert main(["examples", "hourglass"]) == 0
    assert run("hourglass.toml --duration 1") == 0
    (tmp_path / "hourglass.toml").write_text("edited")
    assert main(["examples", "hourglass"]) == 1
    assert (tmp_path / "hourglass.toml").read_text() == "edited"
    assert main(["examples", "hourgls"]) == 2
