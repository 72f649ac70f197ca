"""Closed ways and multipolygon relations to valid polygons."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from citysim.arrays import Vectors
from citysim.osm import mending, rings
from citysim.osm.elements import Table, member_ways
from citysim.osm.extract import Area, Box, Tags
from citysim.osm.formats.opl import parse_tags
from citysim.osm.lines import Lines
from citysim.osm.repairs import Repair
from citysim.osm.tags.land import is_wet

LAND_CONTRAST = 3  # piers and bridges put some streets on the water, too
_ALWAYS_AREAS = ("building", "building:part", "landuse")
_BOOKKEEPING = ("type", "created_by", "source", "note", "fixme", "FIXME", "odbl")


class AreaAssembler:
    """osmium's assembler drops a broken outline without a word; this one mends and counts."""

    def __init__(
        self, ways: Table, tags: Sequence[Tags], lines: Lines, bounds: Box, repairs: Counter[Repair]
    ) -> None:
        self.ids: list[int] = ways.id.tolist()
        self.row_of = {way: row for row, way in enumerate(self.ids)}
        self.tags = tags
        self.lines = lines
        self.bounds = bounds
        self.repairs = repairs
        self.stood_for: set[int] = set()  # rows of ways that are no area apart from their relation

    def assemble(self, relations: Table) -> list[Area]:
        areas = [
            self._from_relation(relation, parse_tags(tags), member_ways(members))
            for relation, tags, members in zip(
                relations.id.tolist(), relations.tags, relations.body, strict=True
            )
        ]
        found = self._from_ways() + [area for area in areas if area]
        return sorted(found, key=lambda area: (area.id, not area.from_way))

    def _from_ways(self) -> list[Area]:
        lines = self.lines
        wanted = lines.closed & np.array([bool(tags) for tags in self.tags], dtype=bool)
        # Some tools cut a map by dropping nodes from its ways, which opens the rings at its edge.
        for row in np.flatnonzero(~lines.closed & (lines.sizes >= 3)).tolist():
            wanted[row] = _cannot_be_a_line(self.tags[row])
        wanted[list(self.stood_for)] = False
        shapes = np.full(len(wanted), None, dtype=object)
        intact = wanted & lines.whole & lines.closed
        if intact.any():
            ring = np.repeat(np.arange(intact.sum()), lines.sizes[intact])
            outlines = shapely.linearrings(lines.lonlat[intact[lines.way]], indices=ring)
            shapes[intact] = shapely.polygons(outlines)
        for row in np.flatnonzero(wanted & ~shapely.is_valid(shapes)).tolist():
            if intact[row]:
                shape = rings.enclosed(self._stretches([row]))
                shapes[row] = self._counted(shape, Repair.AREA_UNTANGLED)
            else:
                shapes[row] = self._counted(self._mend_way(row), Repair.AREA_CLOSED)
        return [
            Area(self.ids[row], self.tags[row], True, shapes[row])
            for row in np.flatnonzero(shapely.is_geometry(shapes)).tolist()
        ]

    def _mend_way(self, row: int) -> shapely.Geometry:
        """Unlike a relation's members, a way's known nodes are in the order of the outline."""
        stretches = self._stretches([row])
        if sum(map(len, stretches)) < 3:
            return shapely.Polygon()
        leaps = [[stretches[i - 1][-1], stretch[0]] for i, stretch in enumerate(stretches)]
        tags = self.tags[row]
        short = mending.are_short(np.array(leaps), self.bounds)
        # A solid building is nearer the truth than open ground, however long the missing wall.
        if "building" in tags or (short and not is_wet(tags)):
            return rings.enclosed([np.concatenate(stretches)])
        return self._mend(*rings.stitch(stretches), tags)

    def _from_relation(self, relation: int, tags: Tags, roles: dict[int, str]) -> Area | None:
        inner = [self.row_of[w] for w in sorted(roles) if w in self.row_of and roles[w] == "inner"]
        outer = [self.row_of[w] for w in sorted(roles) if w in self.row_of and roles[w] != "inner"]
        closed, chains = rings.stitch(self._stretches(outer + inner))
        all_there = len(outer + inner) == len(roles) and self.lines.whole[outer + inner].all()
        if all_there and not chains:
            repair = Repair.AREA_UNTANGLED if rings.crosses_itself(closed) else None
            shape = self._counted(rings.enclosed(closed), repair)
        elif tags.get("type") == "boundary":
            return None  # nearly every extract has scraps of its city's and country's borders
        else:
            # Nesting cannot be trusted now: a courtyard whose building is missing is no building.
            shape = self._mend(*rings.stitch(self._stretches(outer)), tags)
            holes, hole_chains = rings.stitch(self._stretches(inner))
            holes += mending.close_gaps(hole_chains, self.bounds) or []
            shape = rings.polygonal(shape) - rings.enclosed(holes)
            shape = self._counted(shape, Repair.AREA_CLOSED)
        if shape is None:
            return None
        return Area(relation, self._take_over_tags(tags, outer, inner), False, shape)

    def _take_over_tags(self, tags: Tags, outer: list[int], inner: list[int]) -> Tags:
        """Until 2017 an area's tags could be on its outer ways, and again on its inner ones.

        As areas of their own, such ways would fill the courtyards.
        """
        self.stood_for.update(row for row in outer + inner if not self.lines.closed[row])
        on_outline = _shared([self.tags[row] for row in outer]) if outer else {}
        if "building" in tags and "building" in on_outline:  # one building, said twice
            self.stood_for.update(outer)
        own = _meaning(tags).items() - {("name", tags.get("name"))}
        if not (on_outline.keys() - {"name"} and own <= on_outline.items()):
            return tags
        self.repairs[Repair.AREA_RETAGGED] += 1
        self.stood_for.update(outer)
        self.stood_for.update(row for row in inner if _meaning(self.tags[row]) == on_outline)
        return dict(sorted({**on_outline, **tags}.items()))

    def _mend(self, closed: list[Vectors], chains: list[Vectors], tags: Tags) -> shapely.Geometry:
        sides = mending.sides_of(chains, self.bounds) if chains else None
        # Water first: closing a short gap would flood a peninsula that leaves the map there.
        if sides and is_wet(tags) and (water := self._clearly_empty(sides)):
            return water | rings.enclosed(closed)
        if (bridged := mending.close_gaps(chains, self.bounds)) is not None:
            return rings.enclosed(closed + bridged)
        if not sides or is_wet(tags):
            return rings.enclosed(closed)
        # An outline mostly bends round its own inside; claim nothing beyond its known nodes.
        hull = shapely.multipoints(np.concatenate(chains)).convex_hull
        side = max((side & hull for side in sides), key=shapely.area)
        return rings.polygonal(side) | rings.enclosed(closed)

    def _clearly_empty(self, sides: Sequence[shapely.Geometry]) -> shapely.Geometry | None:
        """The side with far fewer nodes of streets and buildings, in all and for its size."""
        counts = [int(shapely.contains_xy(side, self._land_points).sum()) for side in sides]
        wet, dry = np.argsort(counts)
        size_ratio = min(1, sides[wet].area / sides[dry].area)
        return sides[wet] if counts[wet] * LAND_CONTRAST < counts[dry] * size_ratio else None

    @cached_property
    def _land_points(self) -> Vectors:
        on_land = np.array(["highway" in tags or "building" in tags for tags in self.tags])
        points: Vectors = self.lines.lonlat[on_land[self.lines.way] & self.lines.known]
        return points

    def _stretches(self, rows: Sequence[int]) -> list[Vectors]:
        return [self.lines.lonlat[run] for row in rows for run in self.lines.runs(row)]

    def _counted(self, shape: shapely.Geometry, repair: Repair | None) -> shapely.Geometry | None:
        shape = rings.polygonal(shape)
        if shape.is_empty:
            self.repairs[Repair.AREA_SKIPPED] += 1
            return None
        if repair:
            self.repairs[repair] += 1
        return shape


def _cannot_be_a_line(tags: Tags) -> bool:
    marked = tags.get("area") == "yes" or tags.get("leisure") == "park"
    return marked or is_wet(tags) or any(tags.get(key, "no") != "no" for key in _ALWAYS_AREAS)


def _meaning(tags: Tags) -> Tags:
    return {key: value for key, value in tags.items() if key.split(":")[0] not in _BOOKKEEPING}


def _shared(all_tags: Sequence[Tags]) -> Tags:
    first, *others = map(_meaning, all_tags)
    return {key: value for key, value in first.items() if all(o.get(key) == value for o in others)}
