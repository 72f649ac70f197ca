import networkx as nx
import numpy as np
import pytest
import shapely

import citysim
from citysim.bundled import bundled_map
from citysim.routing.routes import Goals
from tests.floors import on_floor


@pytest.fixture
def router():
    """With no behaviours, which would add the waits at lifts."""
    city = citysim.load_city(bundled_map("helsinki"))
    return citysim.Simulation(city, model=citysim.Model([]), threads=2).world.router


def between(router, starts, ends, **options):
    goals = Goals.straight_to(router.arcs.node_xy[ends])
    goals.node[:] = ends
    xy = router.arcs.node_xy[starts]
    return router.plan(xy, goals.level, goals, start_node=np.asarray(starts), **options)


def edges_of(routes, row):
    return routes.legs[routes.start[row] : routes.stop[row]] // 2


def test_costs_equal_networkx_on_a_thousand_random_pairs(router):
    graph, zone = router.city.graph, router.arcs.node_zone
    reference = graph.to_networkx()
    starts, ends = np.random.default_rng(0).integers(len(graph.node_xy), size=(2, 1000))
    routes = between(router, starts, ends)
    for row, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        allowed = {0, int(zone[start]), int(zone[end])}
        try:
            expected = nx.bidirectional_dijkstra(
                reference,
                start,
                end,
                lambda a, b, e, ok=allowed: e["cost"] if e["zone"] in ok else None,
            )[0]
        except nx.NetworkXNoPath:
            assert not routes.found[row]
            continue
        assert routes.found[row]
        assert graph.edge_cost[edges_of(routes, row)].sum() == pytest.approx(expected, rel=1e-6)
        assert routes.length_m[row] == pytest.approx(
            graph.edge_length_m[edges_of(routes, row)].sum()
        )
    assert routes.found.sum() > 800


def test_an_edge_closes_for_everyone_or_for_a_profile_and_opens_again(router):
    entrances = router.city.entrances
    nodes = entrances.node[entrances.network == 0]
    start, end = (
        nodes[[np.argmin(router.arcs.node_xy[nodes].sum(axis=1))]],
        nodes[[np.argmin(np.hypot(*router.arcs.node_xy[nodes].T))]],
    )
    usual = edges_of(between(router, start, end), 0)
    middle = usual[[len(usual) // 2]]

    router.costs.set_factor("works", middle, np.inf, everyone=False)
    detour = between(router, start, end, profile=router.costs.profile("works"))
    assert detour.found[0]
    assert middle[0] not in edges_of(detour, 0)
    assert middle[0] in edges_of(between(router, start, end), 0)
    router.costs.set_factor("works", middle, np.inf)
    assert middle[0] not in edges_of(between(router, start, end), 0)
    router.costs.clear("works")
    assert (edges_of(between(router, start, end), 0) == usual).all()


def test_a_factor_below_one_is_refused(router):
    with pytest.raises(citysim.CitysimError, match="can only get dearer"):
        router.costs.set_factor("shortcut", np.array([0]), 0.5)


def test_a_route_to_an_area_goes_round_a_wall_to_its_nearest_point():
    router = on_floor(shapely.box(0, 0, 20, 10).difference(shapely.box(9, -1, 11, 8))).world.router
    goals = router.to_place(citysim.Place(shapely.box(12, 0, 20, 1)), 2)
    routes = router.plan(np.array([(5.0, 1), (15, 5)]), np.zeros(2, int), goals)
    assert routes.length_m == pytest.approx([8.2 + 2.8 + 7.5, 4.05], abs=0.3)
    assert routes.goals.xy == pytest.approx(np.array([(12.05, 0.95), (15, 0.95)]), abs=0.01)
