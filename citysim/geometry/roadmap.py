"""A graph of straight, unobstructed lines over any polygon of free space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from citysim.arrays import Flags, Indices, Vectors
from citysim.geometry.clearance import clear_ground, roomy_ground
from citysim.geometry.fan import corner_fans
from citysim.geometry.outline import Outline, length, unit
from citysim.geometry.sight import in_sight, tangent_pairs

Method = Literal["visibility", "prm"]

NUDGE_M = 1e-3  # nodes stand this far off the margin, so that no line of sight merely touches it
LEAST_TURN = 1e-6  # radians; less is a straight wall and rounding
MOST_FOOTHOLDS = 128  # the nearest spots that an anchor tries


@dataclass(frozen=True, eq=False)
class Roadmap:
    xy: Vectors  # float64; the anchors come first
    edges: Indices  # int32, shape (edges, 2); none has zero length and none is repeated
    _find_fan: Callable[[], Vectors]

    @cached_property
    def fan(self) -> Vectors:
        """float32: the free ground at a node is xy + t·fan, t in 0..1."""
        fan = self._find_fan()
        return np.concatenate([np.zeros((len(self.xy) - len(fan), 2)), fan]).astype(np.float32)


def build_roadmap(
    free: Polygon | MultiPolygon,
    anchors: Vectors,
    *,
    clearance_m: float = 0.4,
    narrow_gaps: bool = True,
    method: Method = "visibility",
    seed: int = 0,
) -> Roadmap:
    """Join the anchors across `free` by lines that keep `clearance_m` from its corners.

    With `narrow_gaps`, a gap too narrow for the clearance is passed down its middle if it is at
    least 0.5 m wide. An anchor near the boundary first steps straight out to clear ground.
    "visibility" holds every shortest route; "prm" is random, and the same for the same seed.
    """
    if method not in get_args(Method):
        raise ValueError(f"method is {method!r}; expected 'visibility' or 'prm'")
    if not clearance_m > 0:
        raise ValueError(f"clearance_m is {clearance_m}; expected more than 0 m")
    anchors = np.asarray(anchors, dtype=np.float64).reshape(-1, 2)
    ground = (clear_ground if narrow_gaps else roomy_ground)(free, clearance_m)
    if ground.is_empty:
        return Roadmap(anchors, np.empty((0, 2), np.int32), lambda: anchors[:0])
    shapely.prepare(ground)
    margin = Outline.of(ground)
    xy, steps, ports = _step_out(anchors, free, ground, margin)

    nudged = margin.start + NUDGE_M * margin.bisector
    # In a hairline crack of the margin, the nudge lands on the far side.
    corner = np.flatnonzero((margin.turn > LEAST_TURN) & shapely.contains_xy(ground, nudged))
    corner_xy = nudged[corner]
    sides = np.hstack([margin.along[corner], -margin.along[margin.previous[corner]]])
    points = np.concatenate([xy[ports], corner_xy])
    edges = tangent_pairs(points, np.concatenate([np.zeros((len(ports), 4)), sides]))
    edges = edges[in_sight(points, edges, margin)]

    def find_fan() -> Vectors:
        return corner_fans(
            corner_xy, margin.bisector[corner], Outline.of(free), margin, clearance_m
        )

    if method == "prm":
        points, edges, fan = _sampled(points, edges, find_fan(), ground, margin, clearance_m, seed)

    node = np.concatenate([ports, len(xy) + np.arange(len(points) - len(ports))])
    return Roadmap(
        xy=np.concatenate([xy, points[len(ports) :]]),
        edges=np.concatenate([steps, node[edges]]).astype(np.int32),
        _find_fan=fan.copy if method == "prm" else find_fan,
    )


def _step_out(
    anchors: Vectors, free: Polygon | MultiPolygon, ground: MultiPolygon, margin: Outline
) -> tuple[Vectors, Indices, Indices]:
    """Give each anchor that stands in the margin a foothold on the nearest clear ground in sight.

    Returns the anchors and then the footholds, the edges between them, and which of those points
    stand on clear ground.
    """
    is_clear = shapely.contains_xy(ground, anchors)
    is_clear[margin.walls_near(anchors, NUDGE_M / 2)[0]] = False
    found = np.full(anchors.shape, np.nan)
    if not is_clear.all():
        found[~is_clear] = _footholds(anchors[~is_clear], free, ground, margin)
    stepping = np.flatnonzero(~np.isnan(found[:, 0]))
    footholds, which = np.unique(found[stepping], axis=0, return_inverse=True)
    steps = np.column_stack([stepping, len(anchors) + which.ravel()])
    ports = np.flatnonzero(np.concatenate([is_clear, np.ones(len(footholds), dtype=np.bool_)]))
    return np.concatenate([anchors, footholds]), steps, ports


def _footholds(
    anchors: Vectors, free: Polygon | MultiPolygon, ground: MultiPolygon, margin: Outline
) -> Vectors:
    """NaN for an anchor that is shut away behind a slit."""
    room = shapely.buffer(free, NUDGE_M, join_style="mitre")
    shapely.prepare(room)
    eyes, outside = anchors.copy(), ~shapely.intersects_xy(room, anchors)
    edge = shapely.get_coordinates(shapely.shortest_line(room, shapely.points(eyes[outside])))[::2]
    eyes[outside] = edge + NUDGE_M / 2 * unit(edge - anchors[outside])

    def serve(eye: Vectors, spots: Vectors) -> Flags:
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(eye, spots), axis=1))
        serving: Flags = shapely.contains_xy(ground, spots) & shapely.covers(room, lines)
        return serving

    found = _just_inside(margin, margin.tree.nearest(shapely.points(anchors)), anchors)
    corners = margin.start + NUDGE_M * margin.bisector
    for row in np.flatnonzero(~serve(eyes, found)):
        spots = np.r_[_just_inside(margin, np.arange(len(corners)), anchors[row]), corners]
        spots = spots[np.argsort(length(spots - anchors[row]), kind="stable")[:MOST_FOOTHOLDS]]
        serving = serve(eyes[row], spots)
        found[row] = spots[serving.argmax()] if serving.any() else np.nan
    return found


def _just_inside(margin: Outline, wall: Indices, xy: Vectors) -> Vectors:
    """Off the nearest point of each wall; at either end, the way in is along the bisector."""
    nearest = margin.nearest_on(wall, xy)
    spots: Vectors = nearest + NUDGE_M * margin.normal[wall]
    for vertex in (np.argsort(margin.previous)[wall], wall):
        there = length(nearest - margin.start[vertex]) < NUDGE_M
        spots[there] = (margin.start[vertex] + NUDGE_M * margin.bisector[vertex])[there]
    return spots


def _sampled(
    points: Vectors,
    edges: Indices,
    fan: Vectors,
    ground: MultiPolygon,
    margin: Outline,
    clearance_m: float,
    seed: int,
) -> tuple[Vectors, Indices, Vectors]:
    """Swap a visibility graph for a probabilistic one, keeping only the corners that it needs."""
    from citysim.geometry import prm  # SciPy is slow to import

    random = np.random.default_rng(seed)
    ports = len(points) - len(fan)
    samples, sampled_edges = prm.grow_samples(ground, margin, points[:ports], random)
    xy = np.concatenate([samples, points[ports:]])
    corner_edges = np.where(edges < ports, edges, edges + len(samples) - ports)
    edges = prm.bridge_gaps(xy, sampled_edges, corner_edges, len(samples), margin)
    fan = np.concatenate([prm.jitter(samples[ports:], margin, clearance_m, random), fan])
    kept = np.union1d(np.arange(len(samples)), edges)
    return xy[kept], np.searchsorted(kept, edges), fan[kept[ports:] - ports]
