"""Full disks, bad paths and interruptions, for every kind of output."""

import gc
import json
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import citysim
from citysim.cli.main import main
from citysim.output.formats import parquet
from tests.scenes import write_fork

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits"),
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
]
WRITTEN_AT_THE_END = [("summary", "s.json"), ("streets", "s.geojson"), ("report", "r.html")]
STREAMED = [("trajectories", "t.parquet"), ("trajectories", "t.geojson"), ("trips", "r.parquet")]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fork(tmp_path)


def run(words):
    return main(["run", "scene.toml", "--headless", "--duration", "20", *words.split()])


@contextmanager
def files_of_at_most(size):
    import resource

    assert run("") == 0  # so that the caches are written first
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("option", "name"), WRITTEN_AT_THE_END + STREAMED)
def test_a_bad_path_stops_the_run_before_any_file_is_touched(capsys, option, name):
    Path(name).symlink_to("fork.osm")
    other = "--trajectories" if option == "trips" else "--trips"
    for path, cause in ((f"absent/{name}", "does not exist"), (name, "overwrite the input")):
        assert run(f"--{option} {path} {other} other.csv") == 1
        assert cause in capsys.readouterr().err
    assert not Path("other.csv").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("option", "name"), WRITTEN_AT_THE_END + STREAMED)
def test_a_full_disk_is_one_line_and_spares_the_other_files(capsys, monkeypatch, option, name):
    monkeypatch.setattr(parquet, "ROWS_IN_A_GROUP", 10)
    Path(name).symlink_to("/dev/full")
    other = "--report" if option == "summary" else "--summary"
    gc.freeze()  # so that only what the run leaves is swept, which may then complain
    try:
        assert run(f"--{option} {name} {other} other.html") == 1
        gc.collect()
    finally:
        gc.unfreeze()
    remedy = "Free some space, or write elsewhere."
    assert (
        capsys.readouterr().err
        == f"citysim: Cannot write {name}: No space left on device. {remedy}\n"
    )
    assert Path("other.html").stat().st_size > 500


@pytest.mark.parametrize(("option", "name"), WRITTEN_AT_THE_END)
def test_a_full_disk_leaves_an_earlier_file_as_it_was(tmp_path, option, name):
    Path(name).write_text("earlier")
    with files_of_at_most(300):
        assert run(f"--{option} {name}") == 1
    assert Path(name).read_text() == "earlier"
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("rows_in_a_group", [50, 200_000])
def test_parquet_keeps_its_first_frames_on_a_full_disk(capsys, monkeypatch, rows_in_a_group):
    monkeypatch.setattr(parquet, "ROWS_IN_A_GROUP", rows_in_a_group)
    assert run("--trajectories whole.parquet --interval 0.1") == 0
    with files_of_at_most(60_000):
        assert run("--trajectories t.parquet --interval 0.1") == 1
    assert capsys.readouterr().err.count("\n") == 1
    kept, whole = pd.read_parquet("t.parquet"), pd.read_parquet("whole.parquet")
    assert 100 < len(kept) < len(whole)
    pd.testing.assert_frame_equal(kept, whole[whole.frame <= kept.frame.max()])


def test_sigterm_leaves_every_format_readable_and_says_so():
    import pedpy

    files = dict(WRITTEN_AT_THE_END, trips="r.parquet")
    with citysim.load_scenario("scene.toml", **files) as prepared:
        for extension in ("parquet", "sqlite", "txt", "geojson"):
            prepared.simulation.add(citysim.TrajectoryRecorder(f"t.{extension}"))
        for time_s in prepared.stepping():
            if time_s == 30:
                signal.raise_signal(signal.SIGTERM)
    summary = json.loads(Path("s.json").read_text())
    assert (summary["interrupted"], summary["simulated_s"]) == (True, 30)
    assert "cut short after 30" in Path("r.html").read_text()
    assert len(pd.read_parquet("r.parquet")) == summary["spawned"]
    assert len(json.loads(Path("t.geojson").read_text())["features"]) == summary["spawned"]
    streets = json.loads(Path("s.geojson").read_text())["features"]
    assert max(street["properties"]["people"] for street in streets) > 5
    for rows in (
        pd.read_parquet("t.parquet"),
        pedpy.load_trajectory_from_txt(trajectory_file=Path("t.txt")).data,
        pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=Path("t.sqlite")).data,
    ):
        assert rows.frame.max() == 30
