"""From stretches of outline to the ground that they enclose."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from citysim.arrays import Vectors


def stitch(stretches: Iterable[Vectors]) -> tuple[list[Vectors], list[Vectors]]:
    """Join stretches where their ends meet: the closed rings, and the chains that stay open."""
    distinct: dict[bytes, Vectors] = {}
    for stretch in stretches:
        distinct.setdefault(min(stretch.tobytes(), stretch[::-1].tobytes()), stretch)
    rings = [s for s in distinct.values() if len(s) > 1 and _is_closed(s)]
    # Single points come last, so that they join a chain that ends on them.
    rest = sorted(
        (s for s in distinct.values() if len(s) == 1 or not _is_closed(s)),
        key=lambda stretch: len(stretch) == 1,
    )
    unused = dict(enumerate(rest))
    ending_at = defaultdict(list)
    for number, stretch in unused.items():
        ending_at[tuple(stretch[0])].append(number)
        ending_at[tuple(stretch[-1])].append(number)

    chains: list[Vectors] = []
    for first in range(len(rest)):
        if first not in unused:
            continue
        parts = [unused.pop(first)]
        for _ in ("from one end", "from the other"):
            end = tuple(parts[-1][-1])
            while (step := next((n for n in ending_at[end] if n in unused), None)) is not None:
                stretch = unused.pop(step)
                parts.append(stretch if tuple(stretch[0]) == end else stretch[::-1])
                end = tuple(parts[-1][-1])
            parts = [part[::-1] for part in reversed(parts)]
        chain = np.concatenate([parts[0], *(part[1:] for part in parts[1:])])
        (rings if len(chain) > 1 and _is_closed(chain) else chains).append(chain)
    return rings, chains


def _is_closed(points: Vectors) -> bool:
    return bool((points[0] == points[-1]).all())


def enclosed(rings: Sequence[Vectors]) -> shapely.Geometry:
    """What lies inside an odd number of the rings: the rule of OSM's multipolygons."""
    shapes = np.array([_filled(ring) for ring in rings if len(ring) >= 3], dtype=object)
    while len(shapes) > 1:  # in pairs, or a lake with many islands would take quadratic time
        even = len(shapes) // 2 * 2
        merged = shapely.symmetric_difference(shapes[0:even:2], shapes[1:even:2])
        shapes = np.array([*map(polygonal, merged), *shapes[even:]], dtype=object)
    return shapes[0] if len(shapes) else shapely.Polygon()


def _filled(ring: Vectors) -> shapely.Geometry:
    polygon = shapely.polygons(ring)
    return polygon if polygon.is_valid else polygonal(shapely.make_valid(polygon))


def polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that repairs and cuts leave behind."""
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[shapely.area(parts) > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def crosses_itself(rings: Sequence[Vectors]) -> bool:
    """Whether two sides cross between nodes. Rings may touch at nodes and share sides."""
    if not rings or shapely.is_simple(shapely.MultiLineString(list(rings))):
        return False
    sides = shapely.linestrings(np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in rings]))
    return bool(shapely.STRtree(sides).query(sides, predicate="crosses").size)
