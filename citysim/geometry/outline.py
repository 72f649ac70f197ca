"""The rings of a polygon as arrays of walls, and the questions that roadmaps ask of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from citysim.arrays import Floats, Indices, Shapes, Vectors

FENCE_HALF_WIDTH_M = 0.05


def thickened(shape: shapely.Geometry) -> shapely.Geometry:
    """An area as it is, and a line as a thin fence."""
    if shape.area:
        return shape
    return shape.buffer(FENCE_HALF_WIDTH_M, cap_style="square", join_style="mitre")


def dot(a: Vectors, b: Vectors) -> Floats:
    product: Floats = a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]
    return product


def cross(a: Vectors, b: Vectors) -> Floats:
    """Positive where b points to the left of a."""
    product: Floats = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return product


def length(vectors: Vectors) -> Floats:
    lengths: Floats = np.sqrt(dot(vectors, vectors))  # several times faster than hypot
    return lengths


def unit(vectors: Vectors) -> Vectors:
    return vectors / np.maximum(length(vectors), 1e-12)[..., None]


def rotated(vectors: Vectors, angle: Floats) -> Vectors:
    x, y, cos, sin = vectors[..., 0], vectors[..., 1], np.cos(angle), np.sin(angle)
    return np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1)


@dataclass(frozen=True, eq=False)
class Outline:
    """Wall i runs from vertex i to the next one of its ring, with the free ground on its left."""

    start: Vectors
    end: Vectors
    previous: Indices  # the wall that ends at vertex i
    part: Indices  # the polygon that it bounds

    @classmethod
    def of(cls, free: Polygon | MultiPolygon | Shapes) -> "Outline":
        parts = shapely.get_parts(shapely.orient_polygons(free))
        rings, part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        is_wall = (ring[:-1] == ring[1:]) & (xy[:-1] != xy[1:]).any(axis=1)
        ring = ring[:-1][is_wall]
        previous = np.arange(len(ring)) - 1
        is_first = np.diff(ring, prepend=-1) != 0
        previous[is_first] += np.unique(ring, return_counts=True)[1]
        return cls(xy[:-1][is_wall], xy[1:][is_wall], previous, part[ring])

    @cached_property
    def along(self) -> Vectors:
        return unit(self.end - self.start)

    @cached_property
    def normal(self) -> Vectors:
        """Of each wall, towards the free ground."""
        return np.column_stack([-self.along[:, 1], self.along[:, 0]])

    @cached_property
    def turn(self) -> Floats:
        """At each vertex, in radians; positive where the corner juts into the free ground."""
        before = self.along[self.previous]
        angle: Floats = np.arctan2(cross(self.along, before), dot(self.along, before))
        return angle

    @cached_property
    def bisector(self) -> Vectors:
        """At each vertex, towards the free ground."""
        return rotated(self.normal, self.turn / 2)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(np.stack([self.start, self.end], axis=1)))

    def nearest_on(self, wall: Indices, xy: Vectors) -> Vectors:
        start, along = self.start[wall], self.along[wall]
        reach_m = np.clip(dot(xy - start, along), 0, length(self.end[wall] - start))
        nearest: Vectors = start + reach_m[:, None] * along
        return nearest

    def walls_near(self, xy: Vectors, reach_m: float) -> tuple[Indices, Indices, Vectors]:
        """Each point and wall within reach of each other, and the offset from point to wall."""
        point, wall = self.tree.query(shapely.box(*(xy - reach_m).T, *(xy + reach_m).T))
        offset = self.nearest_on(wall, xy[point]) - xy[point]
        near = length(offset) < reach_m
        return point[near], wall[near], offset[near]

    def free_run_m(self, xy: Vectors, heading: Vectors, limit_m: float) -> Floats:
        """How far each ray goes before it meets a wall."""
        rays = shapely.linestrings(np.stack([xy, xy + limit_m * heading], axis=1))
        ray, wall = self.tree.query(rays, predicate="intersects")
        closing = -dot(heading[ray], self.normal[wall])
        height_m = dot(xy[ray] - self.start[wall], self.normal[wall])
        meets = closing > 1e-9
        run_m = np.full(len(xy), limit_m)
        np.minimum.at(run_m, ray[meets], height_m[meets] / closing[meets])
        return run_m.clip(min=0)
