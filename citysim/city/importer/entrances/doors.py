"""Doors: mapped entrances, else addresses moved to the facade, else the handiest facade."""

import numpy as np
from scipy.spatial import KDTree

from citysim.arrays import Array, Flags, Floats, Indices, Shapes
from citysim.city.graph import EdgeKind
from citysim.city.importer.entrances.doorsteps import Origin
from citysim.city.importer.entrances.garden_gates import GARDEN_DEPTH_M, open_garden_gates
from citysim.city.importer.entrances.links import Linker, Links
from citysim.city.importer.features.buildings import walled_in
from citysim.city.importer.graph.zones import reachable_parts
from citysim.city.importer.network import PASSAGES, Network, Role
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import best_of_each, components, flags_at
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.model import EntranceKind
from citysim.geometry.outline import length

FRONTAGE_M = 12.0  # such further doors need a walkway this near
LEAST_APART_M = (0.3, 10.0, 20.0, 0.3)  # two doors of one building, by Origin
STRAIGHT_REACH_M = 30.0
NEAR_REACH_M = 40.0  # of the search round corners; then, for the doors that are left,
FAR_REACH_M = 150.0
# Doors shun a network with less street than this, if it is small beside the largest.
ISLAND_M = 300.0
LONGEST_ISLAND_M = 2000.0


def link_targets(net: Network, *, islands: bool) -> Flags:
    """The edges that a door may open onto: those of the larger networks, or of the others."""
    part = components(len(net.xy), net.ends)[net.ends[:, 0]]
    # A rim or a garden's paths are soon long, without being a district.
    is_rim, is_path = net.of_kind(EdgeKind.OPEN_GROUND), net.of_kind(EdgeKind.FOOTPATH)
    length_m = np.bincount(part, net.length_m * np.select([is_rim, is_path], [0.1, 0.3], 1.0))
    drawn = net.of_kind(EdgeKind.SIDEWALK) & (net.edges["role"] == Role.DRAWN)
    street_m = np.bincount(part, net.length_m * (drawn | net.of_kind(EdgeKind.CARRIAGEWAY)))
    longest_m = length_m.max(initial=0)
    small = (street_m < min(ISLAND_M, longest_m / 3)) & (
        length_m < min(LONGEST_ISLAND_M, longest_m / 2)
    )
    # A one-way edge will do if there is a way back to its start.
    circuit = reachable_parts(net, np.ones(len(part), bool))[net.ends]
    has_way_back = circuit[:, 0] == circuit[:, 1]
    unfit = net.of_kind(EdgeKind.CROSSING, EdgeKind.DOOR_LINK, *PASSAGES)
    targets: Flags = has_way_back & (net.edges["level"] == 0) & ~unfit & (small[part] == islands)
    return targets


def place_doors(
    site: Site,
    net: Network,
    spots: Array,
    footprints: Shapes,
    obstacles: Obstacles,
    streets: Streets,
) -> tuple[Obstacles, Flags]:
    """Returns the obstacles with their new garden gates, and which buildings are walled in."""
    search = _DoorSearch(spots[site.holds(spots["xy"])])
    linker = Linker(site, net, link_targets(net, islands=False), obstacles, streets)
    search.straight(linker)
    search.round_corners(linker, NEAR_REACH_M)
    doorless = ~flags_at(len(footprints), search.entered)
    hopeful = ~walled_in(footprints, obstacles.blocks, doorless)
    search.round_corners(linker, FAR_REACH_M, hopeful[search.spots["building"]])
    search.add_to(net, linker)

    main = link_targets(net, islands=False)
    if gated := open_garden_gates(site, net, main, search.spots, obstacles):
        obstacles = gated
        linker = Linker(site, net, main, obstacles, streets)
        search.round_corners(linker, GARDEN_DEPTH_M, hopeful[search.spots["building"]])
        search.add_to(net, linker)

    islands = link_targets(net, islands=True)
    linker = Linker(site, net, islands, obstacles, streets)
    search.round_corners(
        linker, NEAR_REACH_M, net.grid(islands)[0].nearest(search.spots["xy"], NEAR_REACH_M)[1] >= 0
    )
    search.add_to(net, linker)
    site.count("Mapped entrances with no way to a walkway", len(search.unplaced_entrances))
    return obstacles, ~hopeful


class _DoorSearch:
    """Ever costlier tries at linking the doors. `spots` are the doorsteps that are still of use."""

    def __init__(self, spots: Array) -> None:
        self.spots = spots
        self.unplaced_entrances = np.unique(
            spots["door"][np.isin(spots["origin"], (Origin.MAPPED, Origin.EXIT))]
        )
        self._choices: list[tuple[Links, Indices]] = []
        self._placed = spots[:0]

    @property
    def entered(self) -> Indices:
        """The buildings that have got a door since the last were added."""
        return np.asarray(self._placed["building"])

    def straight(self, linker: Linker) -> None:
        self._settle(self.spots, linker.straight(self.spots["xy"], STRAIGHT_REACH_M), patient=True)

    def round_corners(
        self, linker: Linker, reach_m: float, which: Flags | slice = slice(None)
    ) -> None:
        if len(spots := self.spots[which]):
            self._settle(spots, linker.round_corners(spots["xy"], reach_m), patient=False)

    def add_to(self, net: Network, linker: Linker) -> None:
        if self._choices:
            building, exit_only = self._placed["building"], self._placed["origin"] == Origin.EXIT
            net.add_places(linker.add(self._choices), EntranceKind.DOOR, building, exit_only)
        self._choices, self._placed = [], self._placed[:0]

    def _settle(self, spots: Array, links: Links, *, patient: bool) -> None:
        """Patience lets a mapped door that faces away wait for the next try, unreplaced."""
        chosen = _choose(spots, links.cost[: len(spots)], patient=patient)
        self._choices.append((links, chosen))
        self._placed = np.concatenate([self._placed, spots[chosen]], dtype=spots.dtype)
        self.unplaced_entrances = np.setdiff1d(self.unplaced_entrances, spots["door"][chosen])
        waiting = patient & np.isin(self.spots["door"], self.unplaced_entrances)
        ways_in = spots[chosen][spots["origin"][chosen] != Origin.EXIT]
        settled = np.isin(self.spots["building"], ways_in["building"])
        settled |= np.isin(self.spots["door"], spots["door"][chosen])
        self.spots = self.spots[waiting | ~settled]


def _choose(spots: Array, cost: Floats, *, patient: bool) -> Indices:
    """The best reachable spot of each door, from the best source that its building has."""
    reachable = np.isfinite(cost)
    building, origin = spots["building"], spots["origin"]

    counted = reachable | ((origin == Origin.MAPPED) & patient)
    best_origin = np.full(building.max(initial=0) + 1, Origin.FACADE)
    np.minimum.at(best_origin, building[counted], origin[counted])
    row = np.flatnonzero(reachable & ((origin == best_origin[building]) | (origin == Origin.EXIT)))
    row = row[best_of_each(spots["door"][row], (cost + spots["off_m"])[row])]
    side = 2 * building[row] + (origin[row] == Origin.EXIT)
    first = flags_at(len(row), best_of_each(side, (cost + spots["off_m"])[row]))
    row = row[first | (origin[row] != Origin.FACADE) | (cost[row] < FRONTAGE_M)]
    return _spaced(spots, row[np.argsort(cost[row], kind="stable")])


def _spaced(spots: Array, row: Indices) -> Indices:
    """Of two doors of one building that are too close, keep the earlier."""
    pairs = KDTree(spots["xy"][row]).query_pairs(max(LEAST_APART_M), output_type="ndarray")
    first, second = spots[row[pairs[:, 0]]], spots[row[pairs[:, 1]]]
    least_m = np.array(LEAST_APART_M)[first["origin"]]
    close = (
        (first["building"] == second["building"])
        & (first["origin"] == second["origin"])
        & (length(first["xy"] - second["xy"]) < least_m)
    )
    return np.delete(row, pairs[close, 1])
