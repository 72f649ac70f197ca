"""Files that the release wrote open whole, and today's have all of their columns and keys."""

import csv
import gzip
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import citysim
from citysim.cli.main import main
from citysim.cli.view import load_replay
from citysim.study.result import Result


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def keys_in(value, within=""):
    """Every key at any depth, as a path."""
    if isinstance(value, list):
        return set().union(*(keys_in(item, within) for item in value))
    if not isinstance(value, dict):
        return set()
    return set().union(*({f"{within}/{k}", *keys_in(value[k], f"{within}/{k}")} for k in value))


def keys_of(path):
    if path.suffix == ".csv":
        return set(rows_of(path)[0])
    if path.suffix == ".graphml":
        keys = ElementTree.parse(path).findall("{*}key")
        return {(key.get("for"), key.get("attr.name")) for key in keys}
    # The models' parameters may retire, and have a test of their own.
    return {key for key in keys_in(json.loads(path.read_bytes())) if "/behaviours/" not in key}


@pytest.mark.parametrize("extension", ["csv", "csv.gz", "parquet", "sqlite", "txt", "geojson"])
def test_trajectories_are_replayed_whole(stored, extension):
    if extension == "parquet":
        pytest.importorskip("pyarrow")
    rows = rows_of(stored / "town.csv")
    replay, _ = load_replay(stored / f"town.{extension}", str(stored / "town.json"))
    recording = replay.recording
    written = np.array([[float(row[key]) for key in ("id", "t", "x", "y")] for row in rows])
    times = np.repeat(recording.frame_s, np.diff(recording.frame_row))
    read = np.column_stack([recording.id, times, recording.position])
    assert read == pytest.approx(written, abs=0.02)
    if extension in ("csv", "csv.gz", "parquet"):
        assert recording.group.tolist() == [int(row["group"]) for row in rows]
        names = [recording.activities[number] for number in recording.activity]
        assert names == [row["activity"] for row in rows]


def test_a_summary_gives_a_replay_its_ground(stored):
    _, town = load_replay(stored / "town.csv", None)
    assert len(town.city.buildings.osm) == 4
    assert [closure.name for closure in town.closures] == ["path"]
    replay, room = load_replay(stored / "room.csv", None)
    assert room.city.bounds == pytest.approx((0, 0, 12, 6)) and room.name.endswith("room.json")
    states = [citysim.State(state).name.lower() for state in replay.recording.state]
    assert states == [row["state"] for row in rows_of(stored / "room.csv")]


@pytest.mark.parametrize("name", ["town", "room"])
def test_a_summarys_command_writes_the_same_columns_and_keys(stored, name, tmp_path):
    for source in ("town.osm", f"{name}.toml"):
        (tmp_path / source).write_bytes((stored / source).read_bytes())
    command = json.loads((stored / f"{name}.json").read_bytes())["command"]
    _, *arguments = shlex.split(command.replace("/plans/", ""))
    assert main(arguments) == 0
    for file in (word for word in arguments if word.endswith(("csv", "json"))):
        assert keys_of(stored / file) <= keys_of(Path(file)), file
    old, new = (list(rows_of(folder / f"{name}.csv")[0]) for folder in (stored, tmp_path))
    assert new[: len(old)] == old


@pytest.mark.parametrize("name", ["town", "room"])
def test_a_summarys_settings_make_a_scenario(stored, name):
    text = (stored / f"{name}.json").read_text("utf-8").replace("/plans", stored.as_posix())
    summary = json.loads(text)
    settings = {**summary["settings"], "duration": 1}
    assert citysim.run(stored / f"{name}.toml", **settings)["spawned"] > 0


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (
            "inspect stored/town.osm --json --geojson town-map.geojson --graphml town-map.graphml",
            ["town-map.json", "town-map.geojson", "town-map.graphml"],
        ),
        ("stress --scene open --agents 20 --duration 1 --json", ["stress.json"]),
        ("validate --only rimea-1 --seeds 1 --json", ["validate.json"]),
    ],
    ids=["inspect", "stress", "validate"],
)
def test_the_other_commands_keep_their_keys(stored, command, files, capsys):
    main(command.split())
    Path(files[0]).write_text(capsys.readouterr().out, "utf-8")
    for file in files:
        promised = {key for key in keys_of(stored / file) if not str(key).startswith("/phases/")}
        assert promised <= keys_of(Path(file)), file


@pytest.mark.parametrize("name", ["town-study", "room-study"])
def test_a_studys_results_open_whole(stored, name):
    files = sorted((stored / name).glob("runs/*"))
    assert len(files) == 2
    for file in files:
        written, result = json.loads(gzip.decompress(file.read_bytes())), file.read_bytes()
        opened = Result.from_bytes(result)
        assert {key: getattr(opened, key) for key in written} == written


def test_a_study_goes_on_in_its_old_folder(stored):
    folder = stored / "room-study"
    columns = {file: keys_of(folder / file) for file in ("runs.csv", "comparison.csv")}
    kept = {file: file.read_bytes() for file in folder.glob("runs/*")}
    assert main(["study", str(stored / "room.toml"), "--seeds", "1", "-o", str(folder)]) == 0
    assert all(columns[file] <= keys_of(folder / file) for file in columns)
    assert all(file.read_bytes() == kept[file] for file in kept)
