"""What is being evacuated, and where people are safe from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from citysim.activities.activity import Activity
from citysim.activities.flow import Flow
from citysim.arrays import Flags, Indices, Vectors
from citysim.city.model import EntranceKind
from citysim.emergency.areas import checked_shape, in_box
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.routing.places import Place
from citysim.routing.routes import Goals

FROM_BUILDING_M = 25.0  # how far its people go
BAND_M = 15.0  # the width of the safe ground that routes are planned to
AT_DOOR_M = 1.0


@dataclass(frozen=True)
class Zone:
    area: shapely.Geometry | None  # on all levels; None for the whole scene
    doors: Indices  # the entrances whose people must leave
    clears_streets: bool = True  # not if only buildings are emptied

    def holds(self, xy: Vectors) -> Flags:
        if self.area is None:
            return np.ones(len(xy), np.bool_)
        inside = in_box(xy, self.area, 0.0)
        inside[inside] = shapely.contains_xy(self.area, xy[inside])
        return inside

    def holds_goals(self, world: World, goals: Goals) -> Flags:
        """An emptied door; and where the streets are cleared, a point or a whole place in it."""
        inside = np.isin(goals.node, world.city.entrances.node[self.doors])
        if self.clears_streets and self.area is not None:
            places = shapely.covers(self.area, [*(p.shape for p in world.router.places), None])
            inside |= np.where(goals.place >= 0, places[goals.place], self.holds(goals.xy))
        return inside

    def holds_origins(self, world: World, origins: Indices) -> Flags:
        """An emptied door, or a place that consists of such doors."""
        if (origins >= 0).all():
            return np.isin(origins, self.doors)
        doors = shapely.multipoints(world.router.doorsteps(self.doors).xy)
        emptied = [
            origin
            for origin in np.unique(origins[origins < 0]).tolist()
            if not (place := world.router.places[~origin]).is_area
            and shapely.dwithin(doors, place.parts, AT_DOOR_M).all()
        ]
        return np.isin(origins, [*self.doors, *emptied])


def zone_of(world: World, where: Place | shapely.Geometry | None) -> Zone:
    """Points stand for the buildings that they are in, or whose doors they mark."""
    entrances, footprints = world.city.entrances, world.city.buildings.footprint
    xy = world.city.graph.node_xy[entrances.node]
    if where is None:
        return Zone(None, np.flatnonzero(entrances.kind != EntranceKind.GATEWAY))
    shape = checked_shape(world, where)
    shapely.prepare(shape)
    if shape.area:
        inside = shapely.contains_xy(shape, xy) & (entrances.kind != EntranceKind.GATEWAY)
        buildings = entrances.building[inside & (entrances.building >= 0)]
        return Zone(shape, np.flatnonzero(inside | np.isin(entrances.building, buildings)))
    marked = entrances.building[shapely.dwithin(shape, shapely.points(xy), AT_DOOR_M)]
    buildings = np.union1d(
        marked[marked >= 0], np.flatnonzero(shapely.intersects(shape, footprints))
    )
    if len(buildings) == 0:
        raise CitysimError("What is to be evacuated is neither an area nor a building; give one.")
    around = shapely.union_all(footprints[buildings]).buffer(FROM_BUILDING_M, quad_segs=3)
    around = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(around)))
    )
    shapely.prepare(around := around.simplify(1.0))
    return Zone(around, np.flatnonzero(np.isin(entrances.building, buildings)), False)


def doors_to_fill(world: World, zone: Zone) -> Indices:
    """The doors of the buildings that get occupants: not those that the map cuts off."""
    entrances = world.city.entrances
    doors = zone.doors[entrances.building[zone.doors] >= 0]
    if len(doors) == 0:
        raise CitysimError("There is no building with a door in the zone, to hold the occupants.")
    connected: Indices = doors[
        entrances.network[doors] == np.bincount(entrances.network[doors]).argmax()
    ]
    return connected


def joined(places: Sequence[Place]) -> Place:
    """One place, of which people take the handiest part. Points and lines get room for a crowd."""
    parts = np.concatenate([place.parts for place in places])
    if any(place.shape.length for place in places):
        parts = np.where(shapely.area(parts) > 0, parts, shapely.buffer(parts, 0.8, quad_segs=2))
    levels = np.concatenate([place.levels for place in places]).tolist()
    return Place(shapely.geometrycollections(parts), levels, "safety")


def default_exits(world: World, zone: Zone, activities: Sequence[Activity]) -> list[Place]:
    """The ground round a zone; the ways off a map; or else where the flows are going anyway."""
    city = world.city
    if zone.area is not None:
        has_walkways = city.graph.edge_width_m.any()  # and so blank ground between them
        ground = shapely.box(*city.bounds) if has_walkways else city.clearings.shape
        band = zone.area.buffer(BAND_M, quad_segs=2, join_style="mitre") - zone.area
        parts = shapely.get_parts(band & shapely.union_all(ground))
        if len(parts := parts[shapely.area(parts) > 0.25]):
            band, graph = shapely.multipolygons(parts), city.graph
            in_band = shapely.contains_xy(band, *graph.node_xy.T)[graph.edge_nodes].any(axis=1)
            return [
                Place(band, level) for level in sorted({0, *graph.edge_level[in_band].tolist()})
            ]
    gateways = world.router.doorsteps(np.flatnonzero(city.entrances.kind == EntranceKind.GATEWAY))
    if len(gateways):
        return [Place(shapely.multipoints(gateways.xy), gateways.level.tolist())]
    bound_for = [flow.destination for flow in activities if isinstance(flow, Flow)]
    if bound_for:
        return list(dict.fromkeys(bound_for))
    raise CitysimError("There is no way out of the whole scene; name the places of safety in `to`.")
