"""Other tools read our files, and find the right speeds and places."""

import dataclasses
import gzip
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pedpy
import pyproj
import pytest
import shapely

import citysim
from citysim.output.formats import kepler
from citysim.output.formats.digits import table_text
from citysim.output.lonlat import LonLat
from tests.scenes import write_scene

NAMES = ("t.csv", "t.csv.gz", "t.parquet", "t.sqlite", "t.txt", "t.geojson")
START, GOAL = (24.95185, 60.16935), (24.95270, 60.16937)  # on Senate Square
ACROSS_THE_SQUARE = {
    "places": {"a": {"lonlat": START}, "b": {"lonlat": GOAL}},
    "flows": [{"from": "a", "to": "b", "count": 3, "rate": 0.2, "speed": {"mean": 1.2, "sd": 0}}],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    (folder / "t.sqlite").write_text("an earlier file")
    with citysim.load_scenario("helsinki", trips=folder / "r.csv", **ACROSS_THE_SQUARE) as run:
        for name in NAMES:
            run.simulation.add(citysim.TrajectoryRecorder(folder / name, 0.5))
        run.simulation.add(citysim.TripRecorder(folder / "r.parquet"))
        run.simulation.run(45)
    (folder / "crs").write_text(run.summary["crs"])
    return folder


def test_pandas_reads_the_same_from_csv_gzip_and_parquet(folder):
    text = (folder / "t.csv").read_bytes()
    assert text.startswith(b"id,frame,t,timestamp,x,y,lon,lat,vx,vy,level,group,activity,state\n")
    assert gzip.decompress((folder / "t.csv.gz").read_bytes()) == text
    rows = pd.read_csv(folder / "t.csv.gz", parse_dates=["timestamp"])
    assert (rows.t == rows.frame * 0.5).all()
    assert np.hypot(rows.vx, rows.vy).median() == pytest.approx(1.2, abs=0.02)
    close = {"check_dtype": False, "rtol": 0, "atol": 1.1e-3}
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "t.parquet"), rows, **close)
    trips = pd.read_csv(folder / "r.csv")
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "r.parquet"), trips, **close)
    assert ",".join(trips.columns) == (
        "id,group,activity,depart_t,arrive_t,origin_x,origin_y,dest_x,dest_y,"
        "route_m,walked_m,preferred_speed,outcome"
    )
    assert set(trips.outcome) == {"arrived", "under_way"}
    assert (trips.arrive_t.isna() == (trips.outcome != "arrived")).all()


@pytest.mark.parametrize("name", ["t.sqlite", "t.txt"])
def test_pedpy_finds_the_speed(folder, name):
    is_text = name == "t.txt"
    load = pedpy.load_trajectory_from_txt if is_text else pedpy.load_trajectory_from_jupedsim_sqlite
    tracks = load(trajectory_file=folder / name)
    speeds = pedpy.compute_individual_speed(traj_data=tracks, frame_step=2).speed
    assert speeds.median() == pytest.approx(1.2, abs=0.02)
    columns = ["id", "frame", "x", "y"]
    assert np.allclose(tracks.data[columns], pd.read_csv(folder / "t.csv")[columns], 0, 1.1e-3)
    if not is_text:
        ground = pedpy.load_walkable_area_from_jupedsim_sqlite(trajectory_file=folder / name)
        assert pedpy.is_trajectory_valid(traj_data=tracks, walkable_area=ground)


@pytest.mark.filterwarnings("ignore:Missing optional dependencies", "ignore:The inplace keyword")
def test_movingpandas_finds_the_speed_from_degrees_and_timestamps(folder):
    import movingpandas

    rows = pd.read_csv(folder / "t.csv").drop(columns=["t", "x", "y"])
    tracks = movingpandas.TrajectoryCollection(rows, "id", t="timestamp", x="lon", y="lat")
    assert len(tracks) == 3
    for track in tracks:
        speed = track.get_length() / track.get_duration().total_seconds()
        assert speed == pytest.approx(1.2, abs=0.03)


@pytest.mark.filterwarnings("ignore:.*too many members")
def test_geopandas_finds_the_places(folder):
    rows = pd.read_csv(folder / "t.csv")
    points = gpd.GeoSeries.from_xy(rows.x, rows.y, crs=(folder / "crs").read_text()).to_crs(4326)
    assert np.allclose(shapely.get_coordinates(points), rows[["lon", "lat"]], 0, 1e-7)
    lines = gpd.read_file(folder / "t.geojson")
    assert list(lines["id"]) == [0, 1, 2]
    assert np.allclose(shapely.get_coordinates(lines.geometry[0])[[0, -1]], [START, GOAL], 0, 3e-5)


def test_kepler_lines_have_times_and_join_where_a_long_run_splits_them(tmp_path, monkeypatch):
    monkeypatch.setattr(kepler, "MOST_POINTS", 4)
    path = tmp_path / "t.geojson"
    citysim.run("helsinki", trajectories=path, duration=4, **ACROSS_THE_SQUARE)
    first, second = (f["geometry"]["coordinates"] for f in json.loads(path.read_text())["features"])
    assert first[0] == [*START, 0, pd.Timestamp("2025-05-13T08:00Z").timestamp() * 1000]
    assert first[-1] == second[0]
    assert second[-1][3] - first[0][3] == 4000


@pytest.mark.parametrize("decimals", [0, 3, 6, 7])
def test_numbers_are_written_as_python_writes_them(decimals):
    random = np.random.default_rng(0)
    values = random.normal(size=5000) * 10.0 ** random.integers(-9, 12 - decimals, 5000)
    values = np.r_[values, 0, -0.0, 9.99999999, -999.9999999, 10.0 ** np.arange(15 - decimals)]
    lines = bytes(table_text([values], [decimals])).decode().split()
    assert lines == [f"{value:z.{decimals}f}" for value in values]


def test_a_large_shuffled_frame_is_in_order_and_the_same_on_any_threads(tmp_path):
    written = []
    for threads in (1, 3):
        random = np.random.default_rng(0)
        xy = random.uniform(-500, 500, (60_000, 2))
        simulation = citysim.Simulation(
            citysim.floor_plan(shapely.box(0, 0, 1, 1)), threads=threads
        )
        simulation.world.add_people(xy, velocity=-1e-5, level=-1)
        simulation.crowd.reorder(random.permutation(len(xy)))
        simulation.add(citysim.TrajectoryRecorder(tmp_path / "t.csv"))
        with simulation:
            simulation.begin()
        written.append((tmp_path / "t.csv").read_bytes())
    assert written[0] == written[1]
    assert b"-0.000" not in written[0]
    rows = pd.read_csv(tmp_path / "t.csv")
    assert list(rows.id) == list(range(len(xy)))
    assert np.allclose(rows[["x", "y"]], xy, 0, 5.001e-4)
    assert rows.lon.isna().all()
    assert set(rows.level) == {-1}


@pytest.mark.parametrize(
    ("lon", "lat", "half_m", "is_fitted"),
    [
        (25, 60, 10_000, True),
        (-58, -34, 20_000, True),
        (179.999, -17, 900, False),
        (0, 90, 9, False),
    ],
)
def test_degrees_are_right_everywhere(lon, lat, half_m, is_fitted):
    crs = f"+proj=stere +lat_0={lat} +lon_0={lon} +datum=WGS84"
    floor = citysim.floor_plan(shapely.box(-half_m, -half_m, half_m, half_m))
    to_lonlat = LonLat(dataclasses.replace(floor, crs=crs))
    xy = np.random.default_rng(0).normal(0, half_m, (2000, 2))  # some lie far off the map
    exact = np.column_stack(pyproj.Proj(crs)(*xy.T, inverse=True))
    assert to_lonlat.is_fitted == is_fitted
    assert np.abs(to_lonlat(xy) - exact).max() < 1e-9


def test_an_interval_between_steps_is_rounded_and_says_so(tmp_path):
    path = tmp_path / "t.csv"
    summary = citysim.run(write_scene(tmp_path), trajectories=path, interval=0.25, duration=1)
    assert list(pd.read_csv(path).t.unique()) == [0, 0.3, 0.6, 0.9]
    assert summary["interval"] == 0.3
    assert "0.3 s apart" in summary["warnings"][0]


def test_a_name_stays_text(tmp_path):
    scene = write_scene(tmp_path, end="name = '=SUM(1,\"ö\")'")
    citysim.run(scene, trajectories=tmp_path / "t.csv", trips=tmp_path / "r.csv", duration=1)
    for name in ("t.csv", "r.csv"):
        assert set(pd.read_csv(tmp_path / name).activity) == {'\'=SUM(1,"ö")'}
