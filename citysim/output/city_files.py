"""A city as files for other programs: GeoJSON for a GIS, GraphML for network analysis."""

import json
from collections.abc import Iterable, Iterator
from enum import IntEnum
from pathlib import Path

import numpy as np
import pyproj
import shapely

from citysim.arrays import Indices, Shapes, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.model import City, EntranceKind, Use
from citysim.errors import CitysimError
from citysim.output.files import whole_file
from citysim.output.islands import island_of_edges

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"

Layer = tuple[str, Shapes, dict[str, Iterable[object]]]  # name, shapes, a column per property


def write_geojson(city: City, path: Path) -> None:
    """One collection in longitude and latitude; each feature's `layer` says what it is."""
    with whole_file(path) as unfinished:
        write_layers(city, _layers(city), unfinished)


def write_layers(city: City, layers: Iterable[Layer], path: Path) -> None:
    to_degrees = ToDegrees(city)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type":"FeatureCollection","attribution":"{ATTRIBUTION}","features":[')
        separator = "\n"
        for layer, shapes, columns in layers:
            shapes = shapely.transform(shapely.orient_polygons(shapes), to_degrees)
            for geometry, *values in zip(
                shapely.to_geojson(shapes), *columns.values(), strict=True
            ):
                row = {"layer": layer, **dict(zip(columns, values, strict=True))}
                properties = json.dumps(row, ensure_ascii=False, separators=(",", ":"))
                file.write(
                    f'{separator}{{"type":"Feature","properties":{properties},'
                    f'"geometry":{geometry}}}'
                )
                separator = ",\n"
        file.write("\n]}\n")


def write_graphml(city: City, path: Path) -> None:
    """The walk graph, with an arc for each direction in which an edge may be walked."""
    import networkx as nx

    graph = city.graph.to_networkx()
    if city.crs:
        graph.graph.update(crs=city.crs, attribution=ATTRIBUTION)
        for node, (lon, lat) in enumerate(ToDegrees(city)(city.graph.node_xy).tolist()):
            graph.nodes[node].update(lon=lon, lat=lat)
    with whole_file(path) as unfinished:
        nx.write_graphml(graph, unfinished, named_key_ids=True)


class ToDegrees:
    """Turns a city's x and y into longitude and latitude."""

    def __init__(self, city: City) -> None:
        if not city.crs:
            raise CitysimError("A scene without a map has no longitude and latitude to write.")
        self._projection = pyproj.Proj(city.crs)
        x, y = np.reshape(city.bounds, (2, 2)).mean(axis=0)
        self._middle_lon = self._projection(x, y, inverse=True)[0]

    def __call__(self, xy: Vectors) -> Vectors:
        lon, lat = self._projection(xy[:, 0], xy[:, 1], inverse=True)
        # Running on past ±180° keeps a shape at the antimeridian from stretching round the Earth.
        lon = lon + 360 * np.round((self._middle_lon - lon) / 360)
        return np.column_stack([lon, lat]).round(7)


def _layers(city: City) -> Iterator[Layer]:
    graph, buildings, entrances = city.graph, city.buildings, city.entrances
    for surface, shapes in sorted(city.surfaces.items()):
        yield "surface", shapes, {"kind": [surface.name.lower()] * len(shapes)}
    columns: dict[str, Iterable[object]] = {
        "osm": buildings.osm,
        "use": words(Use, buildings.use),
        "floor_area_m2": buildings.floor_area_m2.round().tolist(),
        "enclosed": buildings.enclosed.tolist(),
    }
    yield "building", buildings.footprint, columns
    walls = shapely.linestrings(city.walls.reshape(-1, 2, 2))
    yield "wall", walls, {"level": city.wall_level.tolist()}
    columns = {
        "kind": words(EdgeKind, graph.edge_kind),
        "name": (graph.names[name] for name in graph.edge_name),
        "way": graph.edge_way.tolist(),
        "level": graph.edge_level.tolist(),
        "length_m": graph.edge_length_m.astype(float).round(2).tolist(),
        "width_m": graph.edge_width_m.astype(float).round(2).tolist(),
        "penalty": graph.edge_penalty.astype(float).round(2).tolist(),
        "zone": graph.edge_zone.tolist(),
        "one_way": (graph.edge_flags & EdgeFlag.ONE_WAY > 0).tolist(),
        "signalled": (graph.edge_flags & EdgeFlag.SIGNALLED > 0).tolist(),
        "inferred": (graph.edge_flags & EdgeFlag.INFERRED > 0).tolist(),
        "island": island_of_edges(city).tolist(),
    }
    yield "walkway", shapely.linestrings(graph.node_xy[graph.edge_nodes]), columns
    columns = {
        "kind": words(EntranceKind, entrances.kind),
        "osm": (buildings.osm[row] if row >= 0 else None for row in entrances.building),
        "level": entrances.level.tolist(),
        "network": entrances.network.tolist(),
    }
    yield "entrance", shapely.points(graph.node_xy[entrances.node]), columns
    yield "shop", shapely.points(city.shops.xy), {"use": words(Use, city.shops.use)}


def words(kinds: type[IntEnum], codes: Indices) -> Iterator[str]:
    word = {kind.value: kind.name.lower() for kind in kinds}
    return (word[code] for code in codes.tolist())
