"""`[places.NAME]`: where people start and where they go."""

import re
import unicodedata
from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import AfterValidator, model_validator

from citysim.arrays import Indices
from citysim.city.model import City
from citysim.errors import did_you_mean
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError, wrong
from citysim.scenario.schema import Area, Level, LonLat, Name, Table, Xy
from citysim.scenario.section import Section, Stage

ENTRANCE_REACH_M = 3.0  # a mapped door or stop stands for an entrance this near it
SAME_PLACE_M = 150.0  # things of one name that lie further apart are different places
WAY_HALF_WIDTH_M = 4.0


def _osm_id(text: str) -> str:
    match = re.search(r"(?:^|/)((?:node|way|relation)/-?\d+)(?:$|[#?/])", text.strip().lower())
    if not match:
        raise ValueError("expected node/ID, way/ID or relation/ID, such as way/123.")
    return match[1]


class PlaceTable(Table):
    area: Area | None = None
    lonlat: LonLat | None = None
    xy: Xy | None = None
    osm: Annotated[str, AfterValidator(_osm_id)] | None = None
    name: Name | None = None
    level: Level = 0

    @model_validator(mode="after")
    def _one_way_to_say_where(self) -> Self:
        self.require_one_of("area", "lonlat", "xy", "osm", "name")
        return self


class Places(Section):
    places: dict[Name, PlaceTable] = {}

    def set_up(self, stage: Stage) -> None:
        for name, table in self.places.items():
            stage.places[name] = resolve_place(stage, f"places.{name}", table, name)


def resolve_place(stage: Stage, key: str, table: PlaceTable, name: str) -> Place:
    city, coordinates = stage.simulation.world.city, stage.coordinates
    if table.area is not None:
        return Place(coordinates.of_wkt(f"{key}.area", table.area), table.level, name)
    if table.lonlat is not None:
        shapes = [coordinates.of_degrees(f"{key}.lonlat", shapely.Point(table.lonlat))]
    elif table.xy is not None:
        shapes = [coordinates.of_metres(f"{key}.xy", shapely.Point(table.xy))]
    elif city.crs is None:
        raise ScenarioError(f"{key} names a mapped thing, which needs a map. Give area or xy.")
    elif table.osm is not None:
        shapes = _with_id(city, f"{key}.osm", table.osm)
    else:
        shapes = _with_name(city, f"{key}.name", str(table.name))
    is_mapped = table.osm is not None or table.name is not None
    doors = _entrances(city, key, shapes, is_mapped) if table.level == 0 else np.zeros(0, int)
    if len(doors):
        xy = city.graph.node_xy[city.entrances.node[doors]]
        return Place(shapely.multipoints(xy), city.entrances.level[doors].tolist(), name)
    # A street is the ground along it. Where there is ground, points of the same name are labels.
    areas = [s if s.area else s.buffer(WAY_HALF_WIDTH_M) for s in shapes if s.length]
    return Place(shapely.union_all(shapely.make_valid(areas or shapes)), table.level, name)


def _with_id(city: City, key: str, osm: str) -> list[Any]:
    buildings, landmarks, graph = city.buildings, city.landmarks, city.graph
    for ids, shapes in ((buildings.osm, buildings.footprint), (landmarks.osm, landmarks.shape)):
        if osm in ids:
            return [shape for one, shape in zip(ids, shapes, strict=True) if one == osm]
    if osm.startswith("way/") and len(osm) < 22 and (edges := graph.edge_way == int(osm[4:])).any():
        return list(shapely.linestrings(graph.node_xy[graph.edge_nodes[edges]]))
    raise wrong(key, osm, "expected a building, way, door, stop or named thing on this map.")


def _with_name(city: City, key: str, name: str) -> list[Any]:
    landmarks, wanted = city.landmarks, _folded(name)
    rows = [row for row, known in enumerate(landmarks.name) if _folded(known) == wanted]
    if not rows:
        hint = did_you_mean(name, filter(None, landmarks.name))
        raise wrong(key, name, f"expected the name of something on this map.{hint}")
    shapes = landmarks.shape[rows]
    clusters = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, SAME_PLACE_M / 2)))
    if len(clusters) > 1:
        ids = [landmarks.osm[rows[shapely.intersects(c, shapes).argmax()]] for c in clusters[:5]]
        raise wrong(
            key, name, f"{len(clusters)} places have that name. Give osm instead: {', '.join(ids)}."
        )
    return list(shapes)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def _entrances(city: City, key: str, shapes: list[Any], is_mapped: bool) -> Indices:
    """The doors of the buildings that the shapes are or lie in, and the entrances that they mark."""
    entrances, footprints = city.entrances, city.buildings.footprint
    shapes_array = np.array(shapes, object)
    is_point, is_area = shapely.length(shapes_array) == 0, shapely.area(shapes_array) > 0
    marked = np.zeros(0, int)
    if is_mapped and is_point.all():
        doors = shapely.STRtree(shapely.points(city.graph.node_xy[entrances.node]))
        near = doors.query_nearest(shapes_array, ENTRANCE_REACH_M)
        marked, shapes_array[near[0]] = near[1], None
    chosen = shapes_array[is_area] if is_area.any() else shapes_array[is_point & is_point.all()]
    shape, building = shapely.STRtree(footprints).query(chosen, "intersects")
    if is_area.any():  # a building, and not a park that has a kiosk in it
        built_m2 = shapely.area(shapely.intersection(chosen[shape], footprints[building]))
        is_building = np.bincount(shape, built_m2, len(chosen)) > shapely.area(chosen) / 2
        is_most = (
            built_m2
            > np.minimum(shapely.area(chosen[shape]), shapely.area(footprints[building])) / 2
        )
        building = building[is_building[shape] & is_most]
    found: Indices = np.union1d(marked, np.flatnonzero(np.isin(entrances.building, building)))
    if len(building) and not len(found):
        raise ScenarioError(
            f"{key} is in the building {city.buildings.osm[building[0]]}, which has no door that "
            "can be reached. Give a point or an area outside it."
        )
    return found
