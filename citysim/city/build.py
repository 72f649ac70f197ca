"""From what a map file holds to a city that people can walk in, in named stages.

Each stage logs its time to the logger `citysim.import`, at the level INFO.
"""

from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from citysim.arrays import Array, Flags, Indices, Shapes, Vectors
from citysim.city.importer.areas import area_joins, open_ground, shortcuts
from citysim.city.importer.background import meanwhile
from citysim.city.importer.entrances import bridge_doors, doors, doorsteps, stops, street_links
from citysim.city.importer.features import buildings, scenery
from citysim.city.importer.graph import finish, joins, ordering, simplify, spanner
from citysim.city.importer.network import Network, Role
from citysim.city.importer.obstacles import clearance, forbidden, halls, side_walls, solids
from citysim.city.importer.planar import flags_at
from citysim.city.importer.site import Site, project_to_metres
from citysim.city.importer.stopwatch import timed
from citysim.city.importer.streets import classify, crossings, sidewalk_widths, sidewalks, survey
from citysim.city.importer.ways import gates, gateways, layers, levels, lifts, stubs, trace
from citysim.city.model import City, Entrances, Surface
from citysim.errors import MapError
from citysim.geometry.roadmap import Method
from citysim.osm.extract import Extract


@dataclass
class Draft:
    """The city so far. Each field is set by the stage that is named beside it, or above.

    A future is worked out on a second thread, until a later stage needs it.
    """

    extract: Extract
    roadmap: Method
    site: Site = field(init=False)  # trace_ways
    net: Network = field(init=False)
    ways: trace.Ways = field(init=False)
    locked: Array = field(init=False)
    obstacles: solids.Obstacles = field(init=False)  # place_obstacles
    open_water: Shapes = field(init=False)
    streets: survey.Streets = field(init=False)  # lay_sidewalks
    surfaces: Future[dict[int, dict[Surface, Shapes]]] = field(init=False)
    forbidden: Shapes = field(init=False)
    grounds: list[open_ground.Ground] = field(init=False)
    rims: Future[list[tuple[open_ground.Ground, Vectors]]] = field(init=False)
    clearings: Future[list[open_ground.Ground]] = field(init=False)  # join_walkways
    building_areas: Indices = field(init=False)  # add_crossings
    footprints: Shapes = field(init=False)
    doorsteps: Future[Array] = field(init=False)
    walled_in: Flags = field(init=False)  # place_entrances


def build_city(extract: Extract, *, open_ground: Method = "visibility") -> City:
    """Import a map. `open_ground` picks the kind of roadmap over squares and parks."""
    draft = Draft(extract, open_ground)
    for stage in (
        trace_ways,
        place_obstacles,
        lay_sidewalks,
        join_walkways,
        add_crossings,
        place_entrances,
        cross_open_ground,
        finish_graph,
    ):
        with timed(stage.__name__):
            stage(draft)
    with timed("assemble"):
        return assemble(draft)


def trace_ways(draft: Draft) -> None:
    """The mapped ways as edges within the bounds, with their gates and lifts."""
    site = draft.site = project_to_metres(draft.extract)
    gateways.take_in_platform_stairs(site)
    stubs.draw_stubs(site)
    net, ways = draft.net, draft.ways = trace.trace_ways(site)
    lifts.find_lifts(site, net, ways)
    gateways.clip_to_bounds(site, net, ways)
    draft.locked = gates.shut_gates(site, net, ways)
    gates.mark_thresholds(site, net, ways)


def place_obstacles(draft: Draft) -> None:
    """Buildings, water and barriers, opened where halls and ways lead through them."""
    site, net, ways = draft.site, draft.net, draft.ways
    obstacles = solids.find_obstacles(site)
    draft.open_water = obstacles.water
    gateways.find_cut_ends(site, net, ways, obstacles, draft.locked)
    layers.ground_needless_layers(net, ways, obstacles)
    levels.settle_flights(net, ways)
    obstacles = halls.open_halls(site, obstacles)
    halls.widen_concourses(site, net, obstacles)
    solids.trim_indoor_ends(net, ways, obstacles)
    draft.obstacles = solids.cut_passages(site, net, ways, obstacles)


def lay_sidewalks(draft: Draft) -> None:
    site, net, ways, obstacles = draft.site, draft.net, draft.ways, draft.obstacles
    classify.share_alleys(net, ways, obstacles)
    classify.find_built_up_trunks(net, ways, obstacles)
    draft.surfaces = meanwhile(scenery.draw_surfaces, site, net.snapshot(), ways, draft.open_water)
    classify.clear_closed_mouths(net, ways)
    draft.forbidden = forbidden.forbidden_ground(site, net, ways, draft.locked)
    draft.streets = survey.survey_streets(net, ways)
    outlines = meanwhile(sidewalks.street_outlines, draft.streets)
    draft.grounds = open_ground.find_open_ground(site, net, ways, obstacles)
    draft.rims = meanwhile(open_ground.rims_of, draft.grounds, obstacles)
    obstacles.look_for_corners()
    sidewalk_widths.measure_mapped_sidewalks(net, draft.streets, obstacles)
    sidewalks.lay_sidewalks(site, net, ways, draft.streets, obstacles, outlines)


def join_walkways(draft: Draft) -> None:
    """Sidewalks, paths and the rims of squares and halls become one network, clear of walls."""
    net, obstacles, streets = draft.net, draft.obstacles, draft.streets
    onto_areas = area_joins.find_area_joins(net, draft.ways, draft.grounds)
    open_ground.lay_rims(net, draft.rims.result(), streets)
    area_joins.tie_to_rims(net, onto_areas)
    draft.clearings = meanwhile(
        shortcuts.find_clearings, net.snapshot(), draft.grounds, obstacles, streets
    )
    joins.join_where_lines_cross(net)
    joins.mark_road_crossings(net, streets)
    clearance.keep_clear_of_walls(net, obstacles, net.edges["role"] != Role.CLOSED)
    clearance.drop_blocked_edges(draft.site, net, obstacles)


def add_crossings(draft: Draft) -> None:
    """Crossings and short ties are proposed, and those that spare a detour are kept."""
    net, obstacles, streets = draft.net, draft.obstacles, draft.streets
    areas, footprints = buildings.buildings_on_map(draft.site, obstacles)
    draft.building_areas, draft.footprints = areas, footprints
    draft.doorsteps = meanwhile(
        doorsteps.possible_doorsteps, draft.site, areas, footprints.copy(), obstacles
    )
    joins.tie_loose_ends(net, streets)
    crossings.propose_crossings(net, draft.ways, streets, obstacles)
    clearance.keep_clear_of_walls(net, obstacles, ~net.certain)
    clearance.drop_blocked_edges(draft.site, net, obstacles)
    spanner.keep_worthwhile_candidates(net, draft.ways.column(lambda rule: rule.last_resort))
    simplify.prune_stubs(net, streets)
    simplify.simplify(net, obstacles)
    _refuse_if_empty(net)


def place_entrances(draft: Draft) -> None:
    site, net, obstacles, streets = draft.site, draft.net, draft.obstacles, draft.streets
    street_links.link_to_streets(site, net, draft.ways, obstacles, streets)
    stops.place_stops(site, net, obstacles, streets)
    bridge_doors.place_bridge_doors(net, draft.footprints)
    draft.obstacles, draft.walled_in = doors.place_doors(
        site, net, draft.doorsteps.result(), draft.footprints, obstacles, streets
    )


def cross_open_ground(draft: Draft) -> None:
    shortcuts.cross_open_ground(draft.net, draft.clearings.result(), draft.obstacles, draft.roadmap)


def finish_graph(draft: Draft) -> None:
    site, net, ways, obstacles = draft.site, draft.net, draft.ways, draft.obstacles
    simplify.simplify(net, obstacles)
    simplify.prune_tails(net)
    lifts.add_landings(net, ways, obstacles)
    clearance.drop_blocked_edges(site, net, obstacles)
    clearance.discourage_squeezes(net, obstacles)
    _refuse_if_empty(net)
    finish.drop_scraps(site, net)
    simplify.cut_long_edges(net)
    open_ground.name_open_ground(net, draft.grounds)
    open_ground.shut_paths_with_their_ground(net, ways, draft.grounds)


def assemble(draft: Draft) -> City:
    site, net, obstacles = draft.site, draft.net, draft.obstacles
    areas, footprints = draft.building_areas, draft.footprints
    floors = open_ground.still_walked(net, draft.grounds)
    sides = meanwhile(side_walls.raise_walls, net.snapshot(), draft.ways, floors, obstacles)
    graph, entrances = finish.as_graph(site, net, draft.ways)
    on_main = entrances.building[(entrances.network == 0) & (entrances.building >= 0)]
    _count_islands(site, entrances, len(areas))
    corners = np.concatenate([np.reshape(site.extent.bounds, (2, 2)), graph.node_xy])
    (west, south), (east, north) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    described = buildings.describe_buildings(
        site, areas, footprints, draft.walled_in & ~flags_at(len(areas), on_main)
    )
    shops, landmarks = buildings.find_shops(site, areas, footprints), scenery.list_landmarks(site)
    (walls, wall_level), surfaces = sides.result(), draft.surfaces.result()
    city = City(
        crs=site.crs,
        bounds=(west, south, east, north),
        graph=graph,
        walls=np.concatenate([obstacles.walls.segments, walls]),
        wall_level=np.concatenate([np.zeros(len(obstacles.walls.segments), np.int16), wall_level]),
        solid_ground=obstacles.solids,
        buildings=described,
        shops=shops,
        entrances=entrances,
        landmarks=landmarks,
        surfaces=surfaces[0],
        decks={level: deck for level, deck in surfaces.items() if level},
        clearings=shortcuts.list_clearings(open_ground.still_walked(net, draft.clearings.result())),
        warnings=site.all_warnings(),
        notice=draft.extract.notice,
        forbidden=draft.forbidden,
        lonlat=site.lonlat,
    )
    return ordering.in_spatial_order(city)


def _refuse_if_empty(net: Network) -> None:
    if not len(net.edges):
        raise MapError(
            "The map has nowhere to walk: no street, path or square that is open to people on "
            "foot. Export an area with streets in it."
        )


def _count_islands(site: Site, entrances: Entrances, building_count: int) -> None:
    site.count("Entrances cut off from the main network", (entrances.network > 0).sum())
    with_door = len(np.unique(entrances.building[entrances.building >= 0]))
    site.count("Buildings with no way from any wall to a walkway", building_count - with_door)
