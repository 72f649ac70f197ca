"""What each building is for, how large it is, and the shops in it."""

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Shapes
from citysim.city.importer.background import in_halves
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import best_of_each, components, flags_at, merged, parts_of
from citysim.city.importer.site import Site, osm_name
from citysim.city.model import Buildings, Shops, Use
from citysim.osm.tags.land import Cover, storeys
from citysim.osm.tags.uses import DISTRICT_KEYS, VENUE_KEYS, building_use, district_use, venue_use

SHOP_REACH_M = 5.0
NARROWEST_GAP_M = 0.8  # between two buildings, for anyone to get through
SHED_M2 = 25.0
USUAL_STOREYS = 3.0
LOW_USES = (Use.OUTBUILDING, Use.INDUSTRY)


def buildings_on_map(site: Site, obstacles: Obstacles) -> tuple[Indices, Shapes]:
    """The areas and footprints of the buildings whose middle is within the bounds."""
    footprints = obstacles.footprints.copy()
    for i in np.flatnonzero(
        shapely.get_type_id(footprints) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        footprints[i] = shapely.MultiPolygon(list(parts_of(footprints[i], 2)))
    listed = shapely.area(footprints) > 0
    listed[listed] = site.holds(shapely.get_coordinates(shapely.centroid(footprints[listed])))
    return obstacles.building_area[listed], footprints[listed]


def find_shops(site: Site, areas: Indices, footprints: Shapes) -> Shops:
    nodes = site.node_tags.where(venue_use, *VENUE_KEYS)
    venues = [
        i
        for i in site.area_tags.where(venue_use, *VENUE_KEYS)
        if not site.area_shapes[i].is_empty
        and (site.area_cover[i] is Cover.BUILDING or not district_use(site.areas[i].tags))
    ]
    middles = shapely.point_on_surface(site.area_shapes[venues])
    xy = np.concatenate([site.node_xy[nodes], shapely.get_coordinates(middles)])
    building = np.full(len(xy), -1, np.int32)
    tree = shapely.STRtree(footprints)
    points = shapely.points(xy)
    shop, found = tree.query(points, "within")
    building[shop] = found
    outside = np.flatnonzero(building < 0)
    shop, found = tree.query_nearest(points[outside], SHOP_REACH_M, all_matches=False)
    building[outside[shop]] = found
    tags = [*(site.nodes[i].tags for i in nodes), *(site.areas[i].tags for i in venues)]
    uses = np.array([Use[venue_use(each) or "UNKNOWN"] for each in tags], np.uint8)
    kept = site.holds(xy)
    return Shops(xy[kept], uses[kept], building[kept])


def describe_buildings(
    site: Site, areas: Indices, footprints: Shapes, enclosed: Flags
) -> Buildings:
    tags = [site.areas[i].tags for i in areas]
    use = np.array([Use[building_use(t) or "UNKNOWN"] for t in tags], np.uint8)
    area_m2 = shapely.area(site.area_shapes[areas])
    use[(use == Use.UNKNOWN) & (area_m2 < SHED_M2)] = Use.OUTBUILDING
    plain = np.flatnonzero(use == Use.UNKNOWN)
    use[plain] = _district_uses(site, footprints[plain])
    count = np.array([storeys(t) or np.nan for t in tags])
    low = np.isin(use, LOW_USES)
    known = count[np.isfinite(count) & ~low]
    usual = min(float(np.median(known)), 2 * USUAL_STOREYS) if len(known) >= 20 else USUAL_STOREYS
    guess = np.where(low, 1, np.minimum(usual, np.ceil(area_m2 / 50)))
    return Buildings(
        footprint=footprints,
        osm=tuple(osm_name(site.areas[i]) for i in areas),
        use=use,
        floor_area_m2=area_m2 * np.where(np.isfinite(count), count, guess),
        enclosed=enclosed,
    )


def _district_uses(site: Site, footprints: Shapes) -> Indices:
    districts = [
        (i, district_use(site.areas[i].tags) or "UNKNOWN")
        for i in site.area_tags.where(district_use, *DISTRICT_KEYS)
    ]
    shapes = site.area_shapes[[i for i, _ in districts]]
    district, building = shapely.STRtree(shapely.centroid(footprints)).query(shapes, "contains")
    smallest = best_of_each(building, shapely.area(shapes)[district])
    uses = np.zeros(len(footprints), np.uint8)
    uses[building[smallest]] = [Use[districts[i][1]] for i in district[smallest]]
    return uses


def walled_in(footprints: Shapes, blocks: Shapes, suspects: Flags) -> Flags:
    """Which of the suspects have no wall on the outside of the buildings around them."""
    suspect = np.flatnonzero(suspects)
    tree = shapely.STRtree(blocks)
    bounds = shapely.bounds(blocks)
    pairs = tree.query(shapely.box(*(bounds + NARROWEST_GAP_M * np.array([-1, -1, 1, 1])).T)).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    close = in_halves(
        lambda rows: shapely.dwithin(*(blocks[end] for end in pairs[rows].T), NARROWEST_GAP_M),
        len(pairs),
        1000,
    )
    group = components(len(blocks), pairs[np.concatenate(close)])
    low, high = np.full((len(blocks), 2), np.inf), np.full((len(blocks), 2), -np.inf)
    np.minimum.at(low, group, bounds[:, :2])
    np.maximum.at(high, group, bounds[:, 2:])
    boxes = shapely.box(*low[group].T, *high[group].T)
    around = np.unique(shapely.STRtree(boxes).query(footprints[suspect])[1])
    grown = shapely.buffer(blocks[around], NARROWEST_GAP_M / 2, join_style="mitre", mitre_limit=2)
    filled = merged(shapely.polygons(shapely.get_exterior_ring(merged(grown))))
    outside = shapely.STRtree(shapely.get_exterior_ring(filled))
    exposed = outside.query(footprints[suspect], "dwithin", NARROWEST_GAP_M / 2 + 0.05)[0]
    return flags_at(len(footprints), np.delete(suspect, exposed))
