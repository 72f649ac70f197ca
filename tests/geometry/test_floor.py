import numpy as np
import pytest
import shapely
from shapely import Polygon, box

from citysim.city.floor import floor_plan
from citysim.city.graph import EdgeKind
from citysim.city.model import Surface
from citysim.errors import MapError


def test_a_convex_room_has_walls_and_no_graph():
    city = floor_plan(box(100, 200, 110, 205))
    assert (city.crs, city.bounds) == (None, (100, 200, 110, 205))
    assert city.walls.shape == (4, 4)
    assert len(city.graph.node_xy) == len(city.graph.edge_cost) == len(city.solid_ground) == 0


def test_a_pillar_is_solid_and_has_a_way_round():
    room = box(0, 0, 10, 10) - box(4, 4, 6, 6)
    city = floor_plan(room)
    assert shapely.union_all(city.solid_ground).equals(box(4, 4, 6, 6))
    assert shapely.union_all(city.surfaces[Surface.SQUARE]).equals(room)
    assert shapely.multilinestrings(city.walls.reshape(-1, 2, 2)).equals(room.boundary)
    assert (city.graph.edge_kind == EdgeKind.OPEN_GROUND).all()
    np.testing.assert_allclose(city.graph.edge_cost, [2.8] * 4, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (Polygon(), "empty"),
        (shapely.Point(0, 0), "is a Point"),
        (Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "Self-intersection"),
    ],
)
def test_a_bad_floor_is_refused_with_its_cause(shape, cause):
    with pytest.raises(MapError, match=cause):
        floor_plan(shape)
