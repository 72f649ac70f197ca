"""Reading trajectories back, and finding their map."""

import gzip
import json
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import citysim
from citysim.cli.view import load_replay
from citysim.errors import CitysimError
from citysim.output.recorders import TrajectoryRecorder
from citysim.viewer.recordings import csv_file
from citysim.viewer.recordings.read import read_table
from tests.smallmaps import SmallMap

EXTENSIONS = (".csv", ".csv.gz", ".parquet", ".sqlite", ".txt", ".geojson")
CLEAN = """id,frame,t,timestamp,x,y,lon,lat,vx,vy,level,group,activity,state
7,0,0.000,2025-05-13T17:30:00.000,1234.500,-2.250,,,1.000,0.000,0,7,café,walking
8,0,0.000,2025-05-13T17:30:00.000,3.125,1.000,,,0.000,0.000,-1,7,work,waiting
7,1,0.500,2025-05-13T17:30:00.500,1235.000,-2.250,,,1.000,0.000,0,7,café,walking
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
CONTINENTAL = re.sub(r"(?<=\d)\.(?=\d)", ",", CLEAN.replace(",", ";"))
AS_SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark, CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip under another name": gzip.compress(CLEAN.encode()),
    "decimal commas": f"sep=;\n{CONTINENTAL}".encode(),
    "thousands": CLEAN.replace("1234.500", '"1,234.5"').replace("1235.000", '"1,235"').encode(),
    "continental thousands": CONTINENTAL.replace("1235,000", "1.235").encode(),
    "title and empty rows": f"Run 3,,\n,,\n{HEADER.upper()}{',' * 13}\n{''.join(ROWS)}\n".encode(),
    "sorted otherwise, with a repeat": "".join([HEADER, *ROWS[::-1], HEADER, ROWS[0]]).encode(),
    "quoted and padded": re.sub(r"[^,\n]+", r' "\g<0>"', CLEAN).replace('"-2', '"−2').encode(),
    "cut off": f"{CLEAN}8,1,0.500,2025-05-13T17:30:00.500,3.1".encode(),
}


def load(name, given=None):
    return load_replay(Path(name), given)[0]


@pytest.mark.parametrize("saved", AS_SAVED)
def test_a_csv_reads_the_same_however_it_was_saved(saved, monkeypatch):
    if saved == "clean":
        monkeypatch.setattr(csv_file, "LINES_AT_ONCE", 2)
    Path("t.csv").write_bytes(AS_SAVED[saved])
    replay = load("t.csv")
    people = replay.people
    assert (replay.start, replay.last_s) == (datetime(2025, 5, 13, 17, 30), 0.5)
    assert people.start.tolist() == [[1234.5, -2.25], [3.125, 1]]
    assert people.end.tolist() == [[1235, -2.25], [3.125, 1]]
    assert [replay.activities[n] for n in people.activity] == ["café", "work"]
    assert np.array([people.id, people.level, people.state]).tolist() == [[7, 8], [0, -1], [0, 1]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", "", "it is empty"),
        ("t.csv", HEADER, "nobody is in it"),
        ("t.csv", "".join(ROWS), "no header"),
        ("t.csv", "id,group,activity,depart_t\n1,1,a,0\n", "it holds trips"),
        ("t.csv", "id,t,x\n1,0,0\n", "no column y"),
        ("t.csv", CLEAN.replace("3.125", "03-Dec"), "x in line 3 is '03-Dec'"),
        ("t.csv", CLEAN.replace("3.125", ""), "x in data row 2 is blank"),
        ("t.csv", CLEAN.replace("3.125", "3,125"), "line 3 has 15 cells"),
        ("t.csv", CLEAN.replace("0.500,", "0,"), "person 7 is in two places at t = 0 s"),
        ("t.csv", b"PK\x03\x04", "workbook"),
        ("t.csv.gz", gzip.compress(CLEAN.encode())[:-20], "cut short"),
        ("t.parquet", "PAR1 and no more", "not whole Parquet"),
        ("t.sqlite", "not a database", "not a JuPedSim"),
        ("t.txt", "1 0 2.0 3.0\n", "# framerate"),
        ("t.geojson", '{"features": [{"geometry": null}]}', "expected trips"),
    ],
)
def test_a_bad_file_gets_one_line(name, content, message):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(CitysimError, match=f"^Cannot replay {name}: .*{re.escape(message)}"):
        load(name)


def test_a_clock_that_would_run_out_of_years_is_left_out():
    Path("t.csv").write_text(CLEAN.replace("2025-05-13T17:30:00", "9999-12-31T23:59:59"))
    assert load("t.csv").start is None


def test_pedpy_text_in_centimetres_is_scaled():
    Path("t.txt").write_text("# framerate: 25 fps\n# id frame x/cm y/cm\n1 0 100 50\n1 5 120 50\n")
    people = load("t.txt").people
    assert (people.start[0], people.velocity[0]) == (approx([1, 0.5]), approx([1, 0]))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A folder with a map, and one run on it in every format."""
    folder, town = tmp_path_factory.mktemp("recorded"), SmallMap(reach_m=100, lon=11.5, lat=47.25)
    town.way((-90, 0), (90, 0), highway="residential")
    for x in (-70, 0, 70):
        town.house(x, 15)
    files = {"trajectories": folder / "t.csv", "summary": folder / "s.json"}
    options = {"population": 12, "duration": 4, "interval": 0.5, "start": "17:30", **files}
    with citysim.load_scenario(town.write(folder / "town.osm"), **options) as run:
        for extension in EXTENSIONS[1:]:
            run.simulation.add(TrajectoryRecorder(folder / f"t{extension}", 0.5))
        list(run.stepping())
    return folder


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_replays_the_same_places_and_speeds(recorded, extension):
    replay = load(recorded / f"t{extension}", str(recorded / "s.json"))
    replay.seek(2)
    written = pd.read_csv(recorded / "t.csv").query("t == 2")
    assert replay.people.id.tolist() == written.id.tolist()
    assert replay.people.start == approx(written[["x", "y"]].to_numpy(), abs=0.01)
    assert np.median(np.abs(replay.people.velocity - written[["vx", "vy"]].to_numpy())) < 0.1
    assert replay.start == datetime(2025, 5, 13, 17, 30)


@pytest.mark.parametrize(
    "floor", ["CIRCULARSTRING (0 0, 1 1, 2 0)", "POLYGON ((0 0, 1e30 0, 1 1e30, 0 0))", "a room"]
)
def test_a_floor_that_cannot_be_drawn_gives_way_to_bare_ground(recorded, floor, capsys):
    with closing(sqlite3.connect(shutil.copy(recorded / "t.sqlite", "."))) as database, database:
        database.execute("UPDATE geometry SET wkt = ?", [floor])
    assert np.abs(load("t.sqlite").city.bounds).max() < 110
    assert "No map was found" in capsys.readouterr().err


def test_no_damaged_byte_in_a_parquet_footer_gets_past_the_reader(recorded):
    whole, refused = (recorded / "t.parquet").read_bytes(), []
    footer = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    for at in range(footer, footer + 400):
        Path("t.parquet").write_bytes(whole[:at] + b"\0" + whole[at + 1 :])
        try:
            assert len({len(one) for one in read_table(Path("t.parquet")).columns.values()}) == 1
        except CitysimError as error:
            refused.append(str(error))
    assert any("are missing" in message for message in refused)


def test_the_map_is_found_by_a_summary_that_was_moved_with_it(recorded, capsys):
    summary = json.loads((recorded / "s.json").read_text())
    summary["settings"] |= {"map": r"C:\maps\town.osm", "trajectories": r"C:\runs\t.csv"}
    summary["closures"] = [{"name": "a", "wkt": "POINT (0 0)", "closed_t": 1, "opened_t": 3}]
    Path("moved.json").write_text(json.dumps(summary))
    shutil.copy(recorded / "t.csv", ".")
    with pytest.raises(CitysimError, match=r"town.osm, which is gone. Give it with --map"):
        load("t.csv")
    shutil.copy(recorded / "town.osm", ".")
    replay = load("t.csv")
    assert len(replay.city.buildings.osm) == 3
    assert "moved.json" in capsys.readouterr().err
    assert [replay.seek(s) or list(replay.closures) for s in (0, 2, 4)] == [[], ["a"], []]


def test_without_a_summary_an_imported_map_is_recognised(recorded, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CITYSIM_CACHE", str(tmp_path / "cache"))
    shutil.copy(recorded / "t.csv", ".")
    assert len(load("t.csv").city.buildings.osm) == 0
    assert "No map was found; give --map." in capsys.readouterr().err
    citysim.load_city(recorded / "town.osm")
    assert len(load("t.csv").city.buildings.osm) == 3


def test_people_stay_in_place_on_another_cut_of_the_map_and_are_refused_on_another_map(recorded):
    town = SmallMap(reach_m=200, lon=11.5, lat=47.25)
    town.way((-90, 0), (90, 0), highway="residential")
    town.bounds = (*town.lonlat(-100, -100), *town.lonlat(200, 100))
    shifted = load(recorded / "t.csv", str(town.write("wider.osm"))).people.start
    assert shifted == approx(load(recorded / "t.csv").people.start - (50, 0), abs=0.05)
    elsewhere = SmallMap()
    elsewhere.way((-90, 0), (90, 0), highway="residential")
    with pytest.raises(CitysimError, match="its people are not on the map of far"):
        load(recorded / "t.csv", str(elsewhere.write("far.osm")))


def test_the_summary_of_an_earlier_run_is_passed_over(recorded):
    options = {"population": 5, "duration": 2, "trajectories": "t.csv"}
    citysim.run(recorded / "town.osm", start="08:00", summary="s.json", **options)
    citysim.run(recorded / "town.osm", start="17:00", **options)
    assert load("t.csv").start == datetime(2025, 5, 13, 17)


def test_trips_that_begin_late_keep_the_runs_clock(recorded):
    Path("late.toml").write_text(
        f'map = "{(recorded / "town.osm").as_posix()}"\ncoordinates = "metres"\nduration = 70\n'
        "places = { a = { xy = [-70, 4] }, b = { xy = [70, 4] } }\n"
        'flows = [{ from = "a", to = "b", count = 1, start = 60 }]\n'
    )
    citysim.run("late.toml", trajectories="t.geojson", summary="s.json")
    assert load("t.geojson").first_s == approx(60, abs=1)
