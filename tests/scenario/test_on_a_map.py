import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import citysim
from citysim.scenario.obstruct import obstructed

ATENEUM = "way/8033120"
ALONG_KESKUSKATU = {
    "places": {"north": {"lonlat": [24.94285, 60.16980]}, "south": {"lonlat": [24.94288, 60.1693]}},
    "flows": [{"from": "north", "to": "south", "count": 10, "rate": 2}],
    "duration": 300,
}


def resolved(**table):
    run = citysim.load_scenario("helsinki", places={"it": table})
    return run.places["it"], run.simulation.world.city


@pytest.mark.parametrize(
    "table",
    [
        {"osm": ATENEUM},
        {"osm": f"https://www.openstreetmap.org/{ATENEUM}#map=19"},
        {"name": "\u00a0ateneum"},
        {"lonlat": [24.94407, 60.17002]},
    ],
)
def test_a_building_stands_for_its_doors(table):
    place, city = resolved(**table)
    doors = city.entrances.node[city.entrances.building == city.buildings.osm.index(ATENEUM)]
    assert len(doors) > 0
    assert place.shape.equals(shapely.multipoints(city.graph.node_xy[doors]))


def test_a_square_is_its_ground_and_not_the_stops_named_after_it():
    assert resolved(name="Senaatintori")[0].shape.area == pytest.approx(6709, rel=0.01)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "Atenem"}, "Did you mean 'Ateneum'"),
        ({"name": "R-kioski"}, "places have that name. Give osm instead: node/"),
        ({"osm": "way/1"}, "on this map"),
        ({"osm": "8033120"}, "such as way/123"),
        ({"lonlat": [60.17, 24.944]}, "Longitude comes first"),
        ({"area": "POLYGON ((0 0, 200 0, 200 200, 0 0))"}, 'coordinates = "metres"'),
    ],
)
def test_a_place_that_is_not_there_is_explained(table, message):
    with pytest.raises(citysim.CitysimError, match=message):
        resolved(**table)


def test_an_obstacle_is_passed_if_it_leaves_room_and_else_closes_the_street(tmp_path):
    def routes_m(fence):
        obstacles = [{"line": fence}] if fence else []
        files = {"trips": tmp_path / "r.csv", "trajectories": tmp_path / "t.csv"}
        summary = citysim.run("helsinki", obstacles=obstacles, **files, **ALONG_KESKUSKATU)
        assert summary["spawned"] == summary["arrived"] == 10  # and no other demand
        for _, track in pd.read_csv(files["trajectories"]).groupby("id") if fence else ():
            step = track[["lon", "lat"]].to_numpy()
            on_ground = (track.level == 0).to_numpy()
            steps = np.stack([step[:-1], step[1:]], axis=1)[on_ground[:-1] & on_ground[1:]]
            assert not shapely.intersects(shapely.linestrings(steps), shapely.from_wkt(fence)).any()
        return pd.read_csv(files["trips"]).route_m.mean()

    free_m = routes_m(None)
    assert routes_m("LINESTRING (24.94280 60.16955, 24.94293 60.16955)") < free_m + 10
    # The way round leads through a tunnel, at whose mouth the walk graph is left.
    assert routes_m("LINESTRING (24.9423 60.16955, 24.9434 60.16955)") > free_m + 10


def test_the_graph_stays_sound_whatever_the_obstacles_cover():
    city = before = resolved(osm=ATENEUM)[1]
    random, graph = np.random.default_rng(1), city.graph
    doors = graph.node_xy[random.choice(city.entrances.node, 6)]
    solids = shapely.buffer(shapely.points(doors), random.uniform(1, 15, 6), quad_segs=2)
    for solid in solids:
        city = obstructed(city, solid, 0)
    graph = city.graph
    lines = shapely.linestrings(graph.node_xy[graph.edge_nodes[graph.edge_level == 0]])
    assert not shapely.dwithin(shapely.union_all(solids), lines, 0.2).any()
    assert graph.edge_length_m.min() > 0
    assert len(np.unique(np.sort(graph.edge_nodes), axis=0)) == len(graph.edge_nodes)
    assert len(city.entrances.node) < len(before.entrances.node)
    assert np.bincount(city.entrances.network).argmax() == 0


def test_wkt_may_be_in_degrees_or_in_metres():
    degrees = shapely.box(24.952, 60.1694, 24.9524, 60.1696)
    place, city = resolved(area=degrees.wkt)
    metres = shapely.transform(degrees, pyproj.Proj(city.crs), interleaved=False)
    run = citysim.load_scenario("helsinki", coordinates="metres", places={"it": {"area": metres}})
    assert run.places["it"].shape.equals_exact(place.shape, 1e-6)
