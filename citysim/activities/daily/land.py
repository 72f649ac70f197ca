"""How much of each use of land lies behind each entrance, in m² of floor or its equal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.model import City, EntranceKind, Surface, Use
from citysim.engine.world import World

LANDS = ("home", "work", "school", "shop", "food", "leisure", "station", "stop", "gateway", "park")

# What a m² of a building's floor counts as. One of unknown use is a little of everything, which
# is what carries a map of bare outlines.
FLOOR: Mapping[Use, Mapping[str, float]] = {
    Use.UNKNOWN: {
        "home": 0.6,
        "work": 0.2,
        "school": 0.02,
        "shop": 0.02,
        "food": 0.01,
        "leisure": 0.01,
    },
    Use.HOME: {"home": 1.0, "work": 0.02},
    Use.OFFICE: {"work": 1.0},
    Use.RETAIL: {"shop": 0.5, "work": 0.4},
    Use.FOOD: {"food": 0.5, "work": 0.4},
    Use.SCHOOL: {"school": 1.0, "work": 0.2},
    Use.LEISURE: {"leisure": 1.0, "work": 0.1},
    Use.CIVIC: {"work": 0.7, "leisure": 0.1},
    Use.INDUSTRY: {"work": 0.3},
    Use.TRANSPORT: {"work": 0.1},
}
# What a mapped shop or amenity adds to its building.
PREMISES_M2: Mapping[Use, tuple[str, float]] = {
    Use.OFFICE: ("work", 300),
    Use.RETAIL: ("shop", 400),
    Use.FOOD: ("food", 300),
    Use.SCHOOL: ("school", 1500),
    Use.LEISURE: ("leisure", 800),
    Use.CIVIC: ("work", 300),
}
# An entrance of these kinds sends out as many people as this much housing.
TRANSIT_M2: Mapping[EntranceKind, tuple[str, float]] = {
    EntranceKind.STATION: ("station", 15_000),
    EntranceKind.STOP: ("stop", 1500),
    EntranceKind.GATEWAY: ("gateway", 1500),
}
PARK_M2_PER_M = 20.0  # of path


class Land(NamedTuple):
    """Ends of trips: the entrances, in their order, and then spots in parks and squares."""

    node: Indices
    xy: Vectors
    network: Indices
    amount_m2: Mapping[str, Floats]
    entrances: int

    def weights(self, mix: Mapping[str, float]) -> Floats:
        return sum((w * self.amount_m2[land] for land, w in mix.items()), np.zeros(len(self.node)))

    def weights_or_any(self, mix: Mapping[str, float]) -> Floats:
        """Where the map shows none of these uses, any entrance will do."""
        weights = self.weights(mix)
        if not weights.any():
            weights[: self.entrances] = 1
        return weights


def land_of(world: World) -> Land:
    return world.kept(Land, _survey)


def _survey(world: World) -> Land:
    entrances, (spots, path_m) = world.city.entrances, _park_spots(world)
    node = np.r_[entrances.node, spots]
    amounts = {land: np.r_[m2, np.zeros(len(spots))] for land, m2 in _behind(world.city).items()}
    amounts["park"][len(entrances.node) :] = PARK_M2_PER_M * path_m
    network = np.r_[entrances.network, np.zeros(len(spots), np.int32)]
    return Land(node, world.city.graph.node_xy[node], network, amounts, len(entrances.node))


def _behind(city: City) -> dict[str, Floats]:
    """A building's amounts are shared among its doors."""
    from scipy.spatial import KDTree

    entrances, buildings, shops = city.entrances, city.buildings, city.shops
    amounts: dict[str, Floats] = {land: np.zeros(len(entrances.node)) for land in LANDS}
    for kind, (land, m2) in TRANSIT_M2.items():
        amounts[land][entrances.kind == kind] = m2
    doors = np.flatnonzero(entrances.building >= 0)
    if len(doors) == 0:
        return amounts
    building = entrances.building[doors]
    doors_in = np.bincount(building, minlength=len(buildings.use))
    floor_m2 = buildings.floor_area_m2[building] / doors_in[building]
    for use, mix in FLOOR.items():
        for land, weight in mix.items():
            amounts[land][doors] += weight * floor_m2 * (buildings.use[building] == use)
    # A kiosk in the open, or a shop in a building without a door, borrows the nearest door's.
    nearest = KDTree(city.graph.node_xy[entrances.node[doors]]).query(shops.xy)[1]
    has_door = (shops.building >= 0) & (doors_in[shops.building] > 0)
    host = np.where(has_door, shops.building, building[nearest])
    for use, (land, m2) in PREMISES_M2.items():
        premises = np.bincount(host[shops.use == use], minlength=len(doors_in))
        amounts[land][doors] += m2 * premises[building] / doors_in[building]
    return amounts


def _park_spots(world: World) -> tuple[Indices, Floats]:
    """Public nodes of the largest network in parks and squares, and the length of path at each."""
    from scipy.sparse import coo_array, csgraph

    city, graph = world.city, world.city.graph
    public = np.repeat(graph.edge_zone == 0, 2) & np.isfinite(
        world.router.costs.least[: graph.edge_nodes.size]
    )
    ends = graph.edge_nodes.ravel()[public], graph.edge_nodes[:, ::-1].ravel()[public]
    nodes = len(graph.node_xy)
    links = coo_array((np.ones(public.sum()), ends), (nodes,) * 2)
    component = csgraph.connected_components(links, connection="strong")[1]
    main = np.bincount(component[city.entrances.node[city.entrances.network == 0]], minlength=1)
    is_path = graph.edge_kind == EdgeKind.FOOTPATH
    path_m = np.bincount(
        graph.edge_nodes[is_path].ravel(), np.repeat(graph.edge_length_m[is_path] / 2, 2), nodes
    )
    is_fit = (
        (component == main.argmax()) & (path_m > 0) & ~world.router.node_levels[:nodes].any(axis=1)
    )
    is_fit[city.entrances.node] = False
    spots = np.flatnonzero(is_fit)
    grounds = [shape for s in (Surface.PARK, Surface.SQUARE) for shape in city.surfaces.get(s, ())]
    if grounds and len(spots):
        inside = shapely.STRtree(shapely.points(graph.node_xy[spots])).query(grounds, "intersects")
        spots = spots[np.unique(inside[1])] if inside.size else spots
    return spots, path_m[spots].astype(np.float64)
