"""`[places.NAME]`: where people start and where they go."""

import re
import unicodedata
from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import AfterValidator, model_validator

from citysim.arrays import Indices, Shapes
from citysim.city.model import City
from citysim.errors import did_you_mean
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError, wrong
from citysim.scenario.schema import Area, Level, LonLat, Name, Table, Xy
from citysim.scenario.section import Section, Stage

ENTRANCE_REACH_M = 3.0  # a mapped door or stop stands for an entrance this near it
SAME_PLACE_M = 150.0  # things of one name that lie further apart are different places
WAY_HALF_WIDTH_M = 4.0
PLAIN_MARKS = str.maketrans("‘’“”‐–—", "''\"\"---")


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
            stage.simulation.world.router.number_of(stage.places[name])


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
    level = table.level if "level" in table.model_fields_set else _mapped_level(city, shapes)
    if level == 0 and len(doors := _entrances(city, key, np.array(shapes), is_mapped)):
        xy = city.graph.node_xy[city.entrances.node[doors]]
        return Place(shapely.multipoints(xy), city.entrances.level[doors].tolist(), name)
    if lines := [s for s in shapes if s.length and not s.area]:
        stage.centre_lines[name] = shapely.union_all(lines)
    # A street is the ground along it.
    areas = [s if s.area else s.buffer(WAY_HALF_WIDTH_M) for s in shapes if s.length]
    return Place(shapely.union_all(shapely.make_valid(areas or shapes)), level, name)


def _mapped_level(city: City, shapes: list[Any]) -> int:
    """That of a platform or a hall that lies off the ground; else 0."""
    aloft = np.flatnonzero(city.landmarks.level)
    found = [row for row in aloft if any(city.landmarks.shape[row] is shape for shape in shapes)]
    return int(city.landmarks.level[found[0]]) if len(found) == len(shapes) else 0


def _with_id(city: City, key: str, osm: str) -> list[Any]:
    buildings, landmarks, graph = city.buildings, city.landmarks, city.graph
    for ids, shapes in ((buildings.osm, buildings.footprint), (landmarks.osm, landmarks.shape)):
        if osm in ids:
            return [shape for one, shape in zip(ids, shapes, strict=True) if one == osm]
    if osm.startswith("way/") and len(osm) < 22 and (edges := graph.edge_way == int(osm[4:])).any():
        return list(shapely.linestrings(graph.node_xy[graph.edge_nodes[edges]]))
    raise wrong(key, osm, "expected a building, way, door, stop or named thing on this map.")


def _with_name(city: City, key: str, name: str) -> list[Any]:
    landmarks, wanted = city.landmarks, folded_name(name)
    rows = [row for row, known in enumerate(landmarks.name) if folded_name(known) == wanted]
    if not rows:
        hint = did_you_mean(name, filter(None, landmarks.name))
        raise wrong(key, name, f"expected the name of something on this map.{hint}")
    # A square lends its name to the lanes and stops round it, and a street to its stops.
    shapes = landmarks.shape[rows]
    dimensions = shapely.get_dimensions(shapes)
    street_m2 = 2 * WAY_HALF_WIDTH_M * shapely.length(shapes[dimensions == 1]).sum()
    is_square = shapely.area(shapes).sum() > street_m2
    rows = np.compress(dimensions >= (2 if is_square else int(street_m2 > 0)), rows).tolist()
    shapes = landmarks.shape[rows]
    clusters = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, SAME_PLACE_M / 2)))
    if len(clusters) > 1:
        ids = [landmarks.osm[rows[shapely.intersects(c, shapes).argmax()]] for c in clusters[:5]]
        raise wrong(
            key, name, f"{len(clusters)} places have that name. Give osm instead: {', '.join(ids)}."
        )
    return list(shapes)


def folded_name(name: str) -> str:
    """The same however a name was typed or pasted."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold().translate(PLAIN_MARKS)


def _entrances(city: City, key: str, shapes: Shapes, is_mapped: bool) -> Indices:
    """The entrances that mapped points mark, and the doors of buildings that the rest are in."""
    entrances, marked = city.entrances, np.zeros(0, np.intp)
    if is_mapped and not shapely.length(shapes).any():
        doors = shapely.STRtree(shapely.points(city.graph.node_xy[entrances.node]))
        marking, marked = doors.query_nearest(shapes, ENTRANCE_REACH_M)
        shapes = np.delete(shapes, marking)
    buildings = _buildings_at(city, shapes)
    found: Indices = np.union1d(marked, np.flatnonzero(np.isin(entrances.building, buildings)))
    if len(buildings) and not len(found):
        raise ScenarioError(
            f"{key} is in the building {city.buildings.osm[buildings[0]]}, which has no door that "
            "can be reached. Give a point or an area outside it."
        )
    return found


def _buildings_at(city: City, shapes: Shapes) -> Indices:
    """Those that hold a point, or make up most of an area: not a kiosk in a park."""
    footprints = city.buildings.footprint
    shape, building = shapely.STRtree(footprints).query(shapes, "intersects")
    area_m2 = shapely.area(shapes)
    shared_m2 = shapely.area(shapely.intersection(shapes[shape], footprints[building]))
    is_built = np.bincount(shape, shared_m2, len(shapes)) > area_m2 / 2
    overlaps = shared_m2 > np.minimum(area_m2[shape], shapely.area(footprints[building])) / 2
    found: Indices = building[(is_built[shape] & overlaps) | (shapely.length(shapes[shape]) == 0)]
    return found
