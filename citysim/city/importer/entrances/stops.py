"""Stations and stops, as places to start and end."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.arrays import Flags, Indices, Vectors
from citysim.city.importer.entrances.doors import link_targets
from citysim.city.importer.entrances.links import Linker
from citysim.city.importer.entrances.platforms import (
    Platforms,
    place_on_platforms,
    railway_platforms,
)
from citysim.city.importer.network import Network
from citysim.city.importer.obstacles.clearance import WANTED_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import flags_at, share_nearest
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.model import EntranceKind
from citysim.osm.extract import Tags
from citysim.osm.tags.interiors import is_metro, serves_trains
from citysim.osm.tags.points import TRANSIT_KEYS, Transit, is_exit, transit_of

OWN_ENTRANCES_M = 300.0  # a station with a mapped entrance this near needs no place of its own
SAME_STOP_M = 12.0
ON_WALKWAY_M = 3.0
LINK_REACH_M = 60.0


def place_stops(site: Site, net: Network, obstacles: Obstacles, streets: Streets) -> None:
    """One that stands in a road or indoors moves to a walkway."""
    platforms = railway_platforms(site)
    reached = place_on_platforms(net, platforms, link_targets(net, islands=False))
    site.count("Railway platforms that the map does not link to a street", (~reached).sum())
    xy, kind, exit_only = _mapped_stops(site, platforms[reached])
    targets = link_targets(net, islands=False)
    walkways = net.grid(targets)[0]
    standing = (obstacles.clearance_m(xy) >= WANTED_CLEARANCE_M) & ~obstacles.buries(xy)
    standing &= (streets.kerbs.nearest(xy, 0.0)[1] < 0) & (
        walkways.nearest(xy, ON_WALKWAY_M)[1] < 0
    )
    node = np.full(len(xy), -1)
    if standing.any():
        linker = Linker(site, net, targets, obstacles, streets)
        links = linker.round_corners(xy[standing], LINK_REACH_M)
        linked = np.flatnonzero(np.isfinite(links.cost[: standing.sum()]))
        node[np.flatnonzero(standing)[linked]] = linker.add([(links, linked)])
    walkways, edge_of = net.grid(link_targets(net, islands=False))
    edge = edge_of[walkways.nearest(xy, LINK_REACH_M)[1]]
    moved = (node < 0) & (edge >= 0)
    node[moved] = net.split(
        edge[moved], share_nearest(net.segments_at(edge[moved]), xy[moved]), 1.0
    )
    site.count("Stations and stops with no walkway near", (node < 0).sum())
    node, first = np.unique(node, return_index=True)
    net.add_places(node[node >= 0], kind[first][node >= 0], -1, exit_only[first][node >= 0])


def _mapped_stops(site: Site, platforms: Platforms) -> tuple[Vectors, Indices, Flags]:
    as_nodes = [
        (i, transit_of(site.nodes[i].tags)) for i in site.node_tags.where(transit_of, *TRANSIT_KEYS)
    ]
    as_areas = [
        (i, transit_of(site.areas[i].tags)) for i in site.area_tags.where(transit_of, *TRANSIT_KEYS)
    ]
    middles = shapely.point_on_surface(site.area_shapes[[i for i, _ in as_areas]])
    solid = ~shapely.is_empty(middles)
    xy = np.concatenate([site.node_xy[[i for i, _ in as_nodes]], shapely.get_coordinates(middles)])
    transit = np.array([found for _, found in as_nodes + as_areas], object)
    tags = [site.nodes[i].tags for i, _ in as_nodes]
    tags += [site.areas[i].tags for (i, _), kept in zip(as_areas, solid, strict=True) if kept]
    transit = transit[np.r_[np.ones(len(as_nodes), bool), solid]]
    entrance, station, stop = (transit == kind for kind in Transit)
    served = KDTree(xy[entrance]).query(xy)[0] < OWN_ENTRANCES_M
    wanted = (
        entrance | _once(xy, station & ~served, OWN_ENTRANCES_M / 3) | _once(xy, stop, SAME_STOP_M)
    )
    wanted &= site.holds(xy) & ~_has_platforms(xy, tags, stop, platforms)
    exit_only = np.array([is_exit(each) for each in tags], bool)
    return (
        xy[wanted],
        np.where(stop, EntranceKind.STOP, EntranceKind.STATION)[wanted],
        exit_only[wanted],
    )


def _has_platforms(xy: Vectors, tags: list[Tags], stop: Flags, platforms: Platforms) -> Flags:
    """The stations and entrances whose trips go on to one of these, and the stops that are one."""
    tree = shapely.STRtree(platforms.shape)
    row, platform = tree.query(shapely.points(xy), "dwithin", OWN_ENTRANCES_M)
    on_it = shapely.intersects_xy(platforms.shape[platform], xy[row])
    by_train = np.array([serves_trains(each) is not False for each in tags], bool)[row]
    # The platforms of a main station say nothing of the metro beneath it.
    metro = np.array([is_metro(each) for each in tags], bool)[row]
    by_rail = np.array(["railway" in each for each in tags], bool)[row]
    same_station = by_rail & (metro == platforms.metro[platform])
    return flags_at(len(xy), row[np.where(stop[row], on_it & by_train, same_station)])


def _once(xy: Vectors, which: Flags, within_m: float) -> Flags:
    """One stop is often mapped twice: as a pole and as a platform."""
    row = np.flatnonzero(which)
    kept = which.copy()
    kept[row[KDTree(xy[row]).query_pairs(within_m, output_type="ndarray")[:, 1]]] = False
    return kept
