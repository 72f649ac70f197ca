"""From what a map file holds to a city that people can walk in."""

import numpy as np

from citysim.city.importer.areas.open_ground import (
    find_open_ground,
    join_levels_at_outlines,
    lay_rims,
    name_open_ground,
    shut_paths_with_their_ground,
)
from citysim.city.importer.areas.shortcuts import cross_open_ground, find_clearings, list_clearings
from citysim.city.importer.entrances.doors import place_doors
from citysim.city.importer.entrances.stops import place_stops
from citysim.city.importer.features.buildings import (
    buildings_on_map,
    describe_buildings,
    find_shops,
)
from citysim.city.importer.features.scenery import draw_surfaces, list_landmarks
from citysim.city.importer.graph.finish import drop_scraps, finish_graph
from citysim.city.importer.graph.joins import (
    join_where_lines_cross,
    mark_road_crossings,
    tie_loose_ends,
)
from citysim.city.importer.graph.ordering import in_spatial_order
from citysim.city.importer.graph.simplify import cut_long_edges, prune_stubs, prune_tails, simplify
from citysim.city.importer.graph.spanner import keep_worthwhile_candidates
from citysim.city.importer.network import Network, Role
from citysim.city.importer.obstacles.clearance import (
    discourage_squeezes,
    drop_blocked_edges,
    keep_clear_of_walls,
)
from citysim.city.importer.obstacles.forbidden import forbidden_ground
from citysim.city.importer.obstacles.side_walls import raise_walls
from citysim.city.importer.obstacles.solids import cut_passages, find_obstacles, trim_indoor_ends
from citysim.city.importer.planar import flags_at
from citysim.city.importer.site import Site, project_to_metres
from citysim.city.importer.streets.crossings import propose_crossings
from citysim.city.importer.streets.sidewalks import lay_sidewalks
from citysim.city.importer.streets.survey import survey_streets
from citysim.city.importer.ways.gates import lead_paths_through_gates, mark_thresholds, shut_gates
from citysim.city.importer.ways.layers import ground_needless_layers
from citysim.city.importer.ways.lifts import add_landings, find_lifts
from citysim.city.importer.ways.trace import clip_to_bounds, trace_ways
from citysim.city.model import City, Entrances
from citysim.errors import MapError
from citysim.geometry.roadmap import Method
from citysim.osm.extract import Extract


def build_city(extract: Extract, *, open_ground: Method = "visibility") -> City:
    """Import a map. `open_ground` picks the kind of roadmap over squares and parks."""
    site = project_to_metres(extract)
    lead_paths_through_gates(site)
    net, ways = trace_ways(site)
    find_lifts(net, ways)
    clip_to_bounds(site, net, ways)
    locked = shut_gates(site, net, ways)
    mark_thresholds(net, ways)

    obstacles = find_obstacles(site)
    ground_needless_layers(net, ways, obstacles)
    forbidden = forbidden_ground(site, net, locked)
    surfaces = draw_surfaces(site, net, ways, obstacles)
    trim_indoor_ends(net, ways, obstacles)
    obstacles = cut_passages(site, net, ways, obstacles)

    streets = survey_streets(net, ways)
    grounds = find_open_ground(site, net, ways, obstacles)
    lay_sidewalks(site, net, ways, streets, obstacles)
    lay_rims(net, grounds, obstacles, streets)
    join_where_lines_cross(net)
    join_levels_at_outlines(net, grounds)
    mark_road_crossings(net, streets)
    keep_clear_of_walls(net, obstacles, net.edges["role"] != Role.CLOSED)
    drop_blocked_edges(site, net, obstacles)
    tie_loose_ends(net, streets)
    propose_crossings(net, ways, streets, obstacles)
    keep_clear_of_walls(net, obstacles, ~net.certain)
    drop_blocked_edges(site, net, obstacles)
    keep_worthwhile_candidates(net)
    prune_stubs(net, streets)
    simplify(net, obstacles)
    _refuse_if_empty(net)

    areas, footprints = buildings_on_map(site, obstacles)
    place_stops(site, net, obstacles, streets)
    place_doors(site, net, footprints, obstacles, streets)
    clearings = find_clearings(grounds, obstacles, streets)
    fans = cross_open_ground(net, clearings, obstacles, open_ground)
    simplify(net, obstacles)
    prune_tails(net)
    add_landings(net, ways, obstacles)
    drop_blocked_edges(site, net, obstacles)
    discourage_squeezes(net, obstacles)
    _refuse_if_empty(net)
    drop_scraps(site, net)
    cut_long_edges(net)
    name_open_ground(net, grounds)
    shut_paths_with_their_ground(net, ways, grounds)

    graph, entrances = finish_graph(site, net, ways, fans)
    level_walls, wall_level = raise_walls(net, ways, grounds, obstacles)
    on_main = entrances.building[(entrances.network == 0) & (entrances.building >= 0)]
    buildings = describe_buildings(
        site, areas, footprints, obstacles, flags_at(len(areas), on_main)
    )
    _count_islands(site, entrances, len(areas))
    corners = np.concatenate([np.reshape(site.extent.bounds, (2, 2)), graph.node_xy])
    (west, south), (east, north) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    city = City(
        crs=site.crs,
        bounds=(west, south, east, north),
        graph=graph,
        walls=np.concatenate([obstacles.walls.segments, level_walls]),
        wall_level=np.concatenate([np.zeros(len(obstacles.walls.segments), np.int16), wall_level]),
        solid_ground=obstacles.solids,
        buildings=buildings,
        shops=find_shops(site, areas, footprints),
        entrances=entrances,
        landmarks=list_landmarks(site),
        surfaces=surfaces,
        clearings=list_clearings(clearings),
        warnings=site.all_warnings(),
        notice=extract.notice,
        forbidden=forbidden,
        lonlat=site.lonlat,
    )
    return in_spatial_order(city)


def _refuse_if_empty(net: Network) -> None:
    if not len(net.edges):
        raise MapError(
            "The map has nowhere to walk: no street, path or square that is open to people on "
            "foot. Export an area with streets in it."
        )


def _count_islands(site: Site, entrances: Entrances, buildings: int) -> None:
    site.count("Entrances cut off from the main network", (entrances.network > 0).sum())
    with_door = len(np.unique(entrances.building[entrances.building >= 0]))
    site.count("Buildings with no way from any wall to a walkway", buildings - with_door)
