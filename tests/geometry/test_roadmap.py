import networkx as nx
import numpy as np
import pytest
import shapely
from shapely import Point, Polygon, affinity, box

from citysim.geometry.roadmap import build_roadmap

METHODS = ["visibility", "prm"]
NO_ANCHORS = np.empty((0, 2))


def two_rooms(gap_m, wall_m=2.0):
    gap = box(6, 4 - gap_m / 2, 6 + wall_m, 4 + gap_m / 2)
    return shapely.union_all([box(0, 0, 6, 8), gap, box(6 + wall_m, 0, 12 + wall_m, 8)])


def cluttered(seed):
    """The largest piece of a yard full of kiosks, thin walls, spikes and fountains."""
    random = np.random.default_rng(seed)
    things = []
    for _ in range(40):
        size = random.uniform(0.3, 4, 2)
        shapes = [box(0, 0, *size), box(0, 0, size[0], 0.05), Point(0, 0).buffer(size[0] / 2, 4)]
        shapes.append(Polygon([(0, 0), (size[0], 0), (0, size[1] / 3)]))
        thing = affinity.rotate(shapes[random.integers(4)], random.uniform(0, 360))
        things.append(affinity.translate(thing, *random.uniform(0, 18, 2)))
    parts = shapely.get_parts(box(0, 0, 20, 20) - shapely.union_all(things))
    return max(parts, key=lambda part: part.area)


def network(roadmap):
    graph = nx.empty_graph(len(roadmap.xy))
    for a, b in roadmap.edges.tolist():
        graph.add_edge(a, b, weight=np.linalg.norm(roadmap.xy[a] - roadmap.xy[b]))
    return graph


def route(roadmap):
    """From the first anchor to the second."""
    return shapely.LineString(roadmap.xy[nx.dijkstra_path(network(roadmap), 0, 1)])


def fan_near(roadmap, xy):
    return roadmap.fan[np.linalg.norm(roadmap.xy - xy, axis=1).argmin()]


def test_a_square_is_crossed_on_its_diagonal():
    roadmap = build_roadmap(box(0, 0, 50, 50), np.array([(0, 0), (50, 50)]))
    assert route(roadmap).length == pytest.approx(70.71, abs=0.01)
    assert not roadmap.fan.any()


def test_a_route_round_a_kiosk_is_the_shortest_that_keeps_clear():
    free = box(0, 0, 20, 20) - box(8, 8, 12, 12)
    line = route(build_roadmap(free, np.array([(2, 10), (18, 10)])))
    assert line.length == pytest.approx(2 * np.hypot(5.6, 2.4) + 4.8, abs=0.01)
    assert line.distance(free.boundary) == pytest.approx(0.4, abs=0.002)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wall_m", [0.05, 2.0])
@pytest.mark.parametrize("gap_m", [0.5, 0.6, 0.79, 0.8, 0.81, 1.0])
@pytest.mark.parametrize("degrees", [0, 37])
def test_a_narrow_gap_is_passed_down_its_middle(gap_m, wall_m, degrees, method):
    free, ends = (
        affinity.translate(affinity.rotate(shape, degrees, (0, 0)), 4e5, 6e6)
        for shape in (two_rooms(gap_m, wall_m), shapely.MultiPoint([(1, 1), (11, 1)]))
    )
    line = route(build_roadmap(free, shapely.get_coordinates(ends), method=method))
    assert line.distance(free.boundary) > min(0.4, gap_m / 2) - 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap_m", [0.1, 0.48])
def test_a_slit_is_closed_even_to_anchors_that_see_each_other(gap_m, method):
    roadmap = build_roadmap(two_rooms(gap_m), np.array([(6, 4), (8, 4)]), method=method)
    assert not nx.has_path(network(roadmap), 0, 1)


def test_other_corners_keep_the_full_clearance_beside_a_narrow_gap():
    kiosk = box(8, 0.6, 12, 10)
    line = route(build_roadmap(box(0, 0, 20, 20) - kiosk, np.array([(2, 9), (18, 9)])))
    assert line.distance(kiosk) > 0.399


def test_a_corridor_narrower_than_twice_the_clearance_can_be_walked():
    line = route(build_roadmap(box(0, 0, 10, 0.6), np.array([(0, 0.3), (10, 0.3)])))
    assert line.length == pytest.approx(10, abs=0.01)


def test_the_end_of_a_thin_wall_gets_two_nodes():
    roadmap = build_roadmap(box(0, 0, 10, 10) - Polygon([(4.99, 0), (5.01, 0), (5, 6)]), NO_ANCHORS)
    np.testing.assert_allclose(sorted(roadmap.xy.tolist()), [(4.6, 6.4), (5.4, 6.4)], atol=0.01)


def test_a_fountain_needs_few_edges():
    roadmap = build_roadmap(box(-50, -50, 50, 50) - Point(0, 0).buffer(20, 25), NO_ANCHORS)
    assert len(roadmap.xy) == len(roadmap.edges) == 100


@pytest.mark.parametrize("method", METHODS)
def test_anchors_on_near_and_just_past_the_boundary_are_linked(method):
    free = Polygon([(0, 0), (10, 0), (10, 4), (25, 4.5), (10, 5), (10, 10), (0, 10)])
    anchors = np.array([(0, 0), (0, 0), (5, 0.1), (5, -0.05), (25, 4.5), (10, 4), (5, 0.4)])
    roadmap = build_roadmap(free, anchors, method=method)
    np.testing.assert_array_equal(roadmap.xy[: len(anchors)], anchors)
    assert set(range(len(anchors))) <= nx.node_connected_component(network(roadmap), 0)


def test_an_anchor_beside_a_thin_wall_stays_on_its_own_side():
    free = shapely.MultiPolygon([box(0, 0, 5, 5), box(5.02, 0, 10, 5)])
    roadmap = build_roadmap(free, np.array([(5, 2), (9, 2)]))
    assert not nx.has_path(network(roadmap), 0, 1)


def test_the_fan_follows_the_bisector_at_a_bend():
    roadmap = build_roadmap(box(0, 0, 10, 2) | box(8, 0, 10, 10), NO_ANCHORS)
    np.testing.assert_allclose(roadmap.xy, [(8.4, 1.6)], atol=0.01)
    np.testing.assert_allclose(roadmap.fan, [(1.2, -1.2)], atol=0.01)


@pytest.mark.parametrize("wall_m", [0.05, 2.0])
@pytest.mark.parametrize("gap_m", [1.0, 2.0, 4.0])
def test_the_fan_points_across_a_door(gap_m, wall_m):
    roadmap = build_roadmap(two_rooms(gap_m, wall_m), NO_ANCHORS)
    np.testing.assert_allclose(fan_near(roadmap, (5.6, 3.9)), (0, gap_m - 0.8), atol=0.01)
    np.testing.assert_allclose(fan_near(roadmap, (9, 4.1)), (0, 0.8 - gap_m), atol=0.01)


def test_the_fan_is_at_most_24_metres():
    roadmap = build_roadmap(box(0, 0, 99, 99) - box(48, 48, 52, 52), NO_ANCHORS)
    np.testing.assert_allclose(np.linalg.norm(roadmap.fan, axis=1), [24] * 4, atol=1e-4)


def test_the_probabilistic_roadmap_depends_on_its_seed_alone():
    one, same, other = (
        build_roadmap(two_rooms(2), NO_ANCHORS, method="prm", seed=seed) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(one.xy, same.xy)
    np.testing.assert_array_equal(one.fan, same.fan)
    assert not np.array_equal(one.xy[:5], other.xy[:5])
    assert np.median(np.linalg.norm(one.fan, axis=1)) == pytest.approx(0.4)


@pytest.mark.parametrize("method", METHODS)
def test_ground_with_no_room_gives_only_the_anchors(method):
    for free in (Polygon(), box(0, 0, 0.3, 0.3)):
        roadmap = build_roadmap(free, np.array([(0.1, 0.1)]), method=method)
        assert (len(roadmap.xy), len(roadmap.edges)) == (1, 0)


def check_clutter(seed, method):
    free = cluttered(seed)
    roomy = shapely.get_parts(free.buffer(-0.45))
    anchors = shapely.get_coordinates(shapely.point_on_surface(roomy))
    roadmap = build_roadmap(free, anchors, method=method)

    lines = shapely.linestrings(roadmap.xy[roadmap.edges])
    fans = shapely.linestrings(np.stack([roadmap.xy, roadmap.xy + roadmap.fan], axis=1))
    assert shapely.length(lines).min() > 0
    assert len(np.unique(np.sort(roadmap.edges), axis=0)) == len(lines)
    assert shapely.covers(free.buffer(-0.22), np.concatenate([lines, fans])).all()

    # A disc of 0.51 m gets through whatever is open, and one of 0.44 m through nothing closed.
    graph = network(roadmap)
    joined = np.array(
        [[nx.has_path(graph, a, b) for a in range(len(roomy))] for b in range(len(roomy))]
    )

    def joined_for(radius_m):
        pieces = shapely.get_parts(free.buffer(-radius_m))
        piece = shapely.contains_xy(pieces[:, None], *anchors.T).argmax(axis=0)
        return piece[:, None] == piece

    assert joined[joined_for(0.255)].all()
    assert joined_for(0.22)[joined].all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [*range(8), 42, 43, 111, 123])  # the last leave hairline cracks
def test_clutter_is_connected_as_for_a_disc(seed, method):
    check_clutter(seed, method)


@pytest.mark.parametrize(("gap_m", "is_open"), [(0.7, False), (0.9, True)])
def test_without_narrow_gaps_only_those_with_the_full_clearance_stay_open(gap_m, is_open):
    free = shapely.box(0, 0, 10, 10) - shapely.box(4, gap_m, 6, 10)
    roadmap = build_roadmap(free, np.array([[2, 8], [8, 8]]), narrow_gaps=False)
    assert nx.has_path(nx.Graph([(0, 0), (1, 1), *roadmap.edges.tolist()]), 0, 1) == is_open
