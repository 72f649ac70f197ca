"""The map in metres, and the tally of what the stages skipped or repaired."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np
import shapely

from citysim.arrays import Flags, Shapes, Vectors
from citysim.city.importer.background import meanwhile
from citysim.city.importer.tag_index import TagIndex
from citysim.city.projection import Projection
from citysim.osm.extract import Area, Box, Extract, Node, Tags, Way
from citysim.osm.tags.land import Cover, cover_of

# Without stated bounds the outermost way lies on them, and must not be clipped away.
BOUNDS_SLACK_M = 0.5


@dataclass
class Site:
    crs: str
    lonlat: tuple[float, float]
    extent: shapely.Polygon
    nodes: list[Node]
    node_xy: Vectors
    ways: list[Way]
    way_xy: list[Vectors]
    areas: list[Area]
    area_shapes: Shapes
    area_cover: list[Cover | None]
    node_tags: TagIndex
    way_tags: TagIndex
    area_tags: TagIndex
    warnings: list[str] = field(default_factory=list)
    _tally: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    _next_id: int = 2**62  # beyond any in a map

    def new_node_ids(self, count: int) -> range:
        self._next_id += count
        return range(self._next_id - count, self._next_id)

    def covered_by(self, cover: Cover) -> list[int]:
        """The areas of one kind."""
        return [i for i, found in enumerate(self.area_cover) if found is cover]

    def nodes_where(self, test: Callable[[Tags], bool], *keys: str) -> Vectors:
        return np.asarray(self.node_xy[self.node_tags.where(test, *keys)])

    def lines_where(self, test: Callable[[Tags], object], *keys: str) -> Shapes:
        return self.lines(self.way_tags.where(test, *keys))

    def lines(self, ways: list[int]) -> Shapes:
        if not ways:
            return np.empty(0, object)
        runs = [self.way_xy[i] for i in ways]
        line = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
        return np.asarray(shapely.linestrings(np.concatenate(runs), indices=line))

    def holds(self, xy: Vectors) -> Flags:
        inside: Flags = shapely.intersects_xy(self.extent, xy[:, 0], xy[:, 1])
        return inside

    def count(self, what: str, how_many: int | np.integer) -> None:
        self._tally[what] += int(how_many)

    def all_warnings(self) -> tuple[str, ...]:
        counted = (f"{what}: {count:,}." for what, count in self._tally.items() if count)
        return (*self.warnings, *counted)


def project_to_metres(extract: Extract) -> Site:
    projection = Projection(extract.bounds)
    nodes = sorted(extract.nodes, key=lambda node: node.id)
    ways = sorted(extract.ways, key=lambda way: (way.id, int(way.node_ids[0])))
    areas = sorted(extract.areas, key=lambda area: (not area.from_way, area.id))
    way_xy = projection.to_metres(np.concatenate([np.empty((0, 2)), *(w.lonlat for w in ways)]))
    starts = accumulate((len(way.lonlat) for way in ways), initial=0)
    shapes = meanwhile(_in_metres, np.array([area.shape for area in areas], object), extract.bounds)
    return Site(
        crs=projection.crs,
        lonlat=projection.lonlat,
        extent=_extent(extract.bounds, projection),
        nodes=nodes,
        node_xy=projection.to_metres(np.array([(n.lon, n.lat) for n in nodes]).reshape(-1, 2)),
        ways=ways,
        way_xy=[way_xy[start:stop] for start, stop in pairwise(starts)],
        areas=areas,
        area_cover=[cover_of(area.tags, from_way=area.from_way) for area in areas],
        node_tags=TagIndex(node.tags for node in nodes),
        way_tags=TagIndex(way.tags for way in ways),
        area_tags=TagIndex(area.tags for area in areas),
        area_shapes=shapes.result(),
        warnings=list(extract.warnings),
    )


def _in_metres(shapes: Shapes, bounds: Box) -> Shapes:
    shapes = shapely.transform(shapes, Projection(bounds).to_metres)  # this thread's own
    # Rings that touch in degrees may cross by a hair in metres.
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def _extent(box: Box, projection: Projection) -> shapely.Polygon:
    corners = np.array([box[:2], (box.east, box.south), box[2:], (box.west, box.north), box[:2]])
    outline = np.linspace(corners[:-1], corners[1:], 16, endpoint=False, axis=1).reshape(-1, 2)
    shape = shapely.make_valid(shapely.Polygon(projection.to_metres(outline)))
    extent = shapely.buffer(shape, BOUNDS_SLACK_M, quad_segs=2).simplify(0.05)
    shapely.prepare(extent)
    return extent


def osm_name(area: Area) -> str:
    return f"{'way' if area.from_way else 'relation'}/{area.id}"
