"""An origin-destination table, however it was saved."""

import numpy as np
import pytest

import citysim
from tests.scenes import write_scene
from tests.smallmaps import SmallMap

FLOOR = """
duration = 200
dt = 0.2
demand = "od.csv"
walkable = "POLYGON ((0 0, 20 0, 20 8, 0 8, 0 0))"
[places]
"Töölö" = { area = "POLYGON ((0 0, 4 0, 4 8, 0 8, 0 0))" }
east = { area = "POLYGON ((17 0, 20 0, 20 8, 17 8, 17 0))" }
"""
CLEAN = """origin,destination,count,start,end,speed
Töölö,east,12,08:00,08:01,1.25
east,Töölö,5,30,45.5,
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def load(folder, table, **options):
    (folder / "od.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return citysim.load_scenario(write_scene(folder, FLOOR), threads=1, **options)


def figures(run):
    (table,) = run.simulation.spawner.activities
    names = [run.simulation.world.router.places[~code].name for code in table.origin]
    columns = table.count, table.start_s, table.end_s, np.nan_to_num(table.speed)
    return list(zip(names, *(column.tolist() for column in columns), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(CLEAN, id="clean"),
        pytest.param(CLEAN.encode("utf-8-sig"), id="BOM"),
        pytest.param(CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), id="UTF-16"),
        pytest.param(EUROPEAN.encode("cp1252"), id="Windows-1252, semicolons, decimal commas"),
        pytest.param(CLEAN.replace("1.25", '"1,25"').replace("45.5", '"45,5"'), id="quoted"),
        pytest.param(CLEAN.upper(), id="capitals"),
        pytest.param(CLEAN.replace("\n", "\n,,,,,\n\n"), id="empty rows"),
        pytest.param(f"Trips, spring count;;;\n\n{EUROPEAN}Total;;17\n", id="title and total"),
        pytest.param(f"sep=;\n{EUROPEAN}", id="sep"),
        pytest.param(CLEAN.replace("origin,destination,count", "From , To,People"), id="synonyms"),
        pytest.param(CLEAN.replace("08:01", "5/13/2025 8:01:00 AM"), id="date"),
    ],
)
def test_a_table_means_the_same_however_it_is_saved(tmp_path, table):
    assert figures(load(tmp_path, table)) == [("Töölö", 12, 0, 60, 1.25), ("east", 5, 30, 45.5, 0)]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("east,Töölö,many", "count is 'many'"),
        ("east,Töölö,-1", "count is '-1'"),
        ("east,Töölö,", "count is empty"),
        ("eest,Töölö,1", "origin is 'eest'.*Did you mean 'east'"),
        pytest.param("east," + "x" * 999 + ",1", "'x{70}'; expected a name of at most", id="long"),
        ("east,,1", "destination is empty"),
        ("east,Töölö,1,60,30", "end is '30'; expected a time after"),
        ("east,Töölö,1,08.30", "expected 08:30 if it is a time of day"),
        ("east,Töölö,1,01/02/2025 08:00", "can be read in one way"),
        ("east,Töölö,1,0,1,1,5", "7 cells under 6 headings"),
        ('"east,Töölö,1\neast,Töölö,1', "quotation mark"),
    ],
)
def test_a_bad_row_is_named_by_its_number_in_the_sheet(tmp_path, row, complaint):
    with pytest.raises(citysim.CitysimError, match=f"od.csv, row 6: .*{complaint}"):
        load(tmp_path, f"A title\n\n{CLEAN}{row}\n")


def test_a_number_that_could_mean_either_is_not_guessed(tmp_path):
    with pytest.raises(citysim.CitysimError, match=r"row 2: .*could mean either"):
        load(tmp_path, "from;to;count\neast;Töölö;1,200")
    decided = load(tmp_path, "from;to;count;speed\neast;Töölö;1.200;1,3")
    assert figures(decided)[0][1] == 1200


def test_fractions_add_up_and_rows_that_are_left_out_are_listed(tmp_path):
    rows = "east,Töölö,0.4,0\n" * 10 + "east,east,9,0\neast,Töölö,9,07:00\n"
    run = load(tmp_path, f"from,to,count,start\n{rows}")
    assert sum(row[1] for row in figures(run)) == 4
    assert [note.rsplit(": ", 1)[1] for note in run.notes] == ["row 12.", "row 13."]


def test_an_activity_is_the_same_in_any_case_or_unicode_form(tmp_path):
    rows = "".join(f"east,Töölö,{name}\n" for name in ("Café", "work", "CAFE\u0301"))
    tables = load(tmp_path, f"from,to,purpose\n{rows}").simulation.spawner.activities
    assert [(table.name, table.count.sum()) for table in tables] == [("Café", 2), ("work", 1)]


def test_each_rows_people_walk_in_its_period_at_its_speed(tmp_path):
    with load(tmp_path, CLEAN, trips=tmp_path / "trips.csv") as run:
        for _ in run.stepping():
            pass
    legs = np.genfromtxt(tmp_path / "trips.csv", delimiter=",", names=True)
    east, west = legs[legs["dest_x"] > 16], legs[legs["dest_x"] < 5]
    assert (len(east), len(west), run.summary["arrived"]) == (12, 5, 17)
    assert 30 <= west["depart_t"].min() < west["depart_t"].max() < 47
    assert (east["preferred_speed"] == 1.25).all()


def test_on_a_map_ends_are_names_or_degrees(tmp_path):
    town, table = SmallMap(reach_m=60), tmp_path / "od.csv"
    town.way((-30, 0), (30, 0), highway="footway", width=3)
    town.house(-20, 9, name="Town Hall")
    town.house(20, 9)
    source, (lon, lat) = town.write(tmp_path / "town.osm"), town.lonlat(20, 9)
    table.write_text(f"from;to_lon;to_lat;count\ntown hall;{lon};{lat};4".replace(".", ","))
    summary = citysim.run(source, demand=table, dt=0.2, threads=1)
    assert summary["spawned"] == summary["arrived"] == 4
    table.write_text(f"from,to_lon,to_lat\nTown Hall,{lat},{lon}")
    with pytest.raises(citysim.CitysimError, match=r"row 2: destination .* is off the map"):
        citysim.load_scenario(source, demand=table)
