"""Which points see each other past the walls of an outline."""

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel
from citysim.geometry.outline import Outline

# The sine of the angle by which a line may cut into a corner and still count as its tangent.
TANGENT_SLACK = 0.01
WALLS_PER_BOX = 16
PAIRS_AT_ONCE = 1 << 22  # bounds the memory that a huge polygon takes


def in_sight(xy: Vectors, pairs: Indices, walls: Outline) -> Flags:
    """Whether the line between each pair of points crosses no wall."""
    clear = np.empty(len(pairs), dtype=np.bool_)
    ends = np.ascontiguousarray(xy[pairs].reshape(-1, 4))
    # Walls near each other share a bounding box, so that a line can skip them all at once.
    middle = (walls.start + walls.end) / 2
    by_x = np.argsort(np.argsort(middle[:, 0]))
    per_column = WALLS_PER_BOX * int(np.sqrt(len(middle) / WALLS_PER_BOX) + 1)
    order = np.lexsort((middle[:, 1], by_x // per_column))
    start, end = walls.start[order], walls.end[order]
    firsts = np.arange(0, len(order), WALLS_PER_BOX)
    least = np.minimum.reduceat(np.minimum(start, end), firsts)
    greatest = np.maximum.reduceat(np.maximum(start, end), firsts)
    boxes = np.hstack([(least + greatest) / 2, (greatest - least) / 2 + 1e-6])
    _mark_clear(ends, np.hstack([start, end]), boxes, clear)
    return clear


def tangent_pairs(xy: Vectors, sides: Floats) -> Indices:
    """The pairs whose line grazes the corner at both ends: no shortest route uses any other.

    `sides`, of shape (points, 4), holds the unit vectors along both walls that leave each corner,
    or zeros for a point that can be left in any direction.
    """
    pairs = [np.empty((0, 2), dtype=np.int64)]
    rows = max(1, PAIRS_AT_ONCE // max(1, len(xy)))
    for first in range(0, len(xy), rows):
        tangent = np.zeros((min(rows, len(xy) - first), len(xy)), dtype=np.bool_)
        _mark_tangents(np.ascontiguousarray(xy), np.ascontiguousarray(sides), first, tangent)
        pairs.append(np.argwhere(tangent) + np.array([first, 0]))
    return np.concatenate(pairs)


@inline
def _grazes(sides: Floats, i: int, dx: float, dy: float, slack: float) -> bool:
    one = dx * sides[i, 1] - dy * sides[i, 0]
    other = dx * sides[i, 3] - dy * sides[i, 2]
    return bool(one * other >= 0 or one * one < slack or other * other < slack)


@kernel
def _mark_tangents(xy: Vectors, sides: Floats, first: int, tangent: Flags) -> None:
    for i in range(first, first + len(tangent)):
        for j in range(i + 1, len(xy)):
            dx, dy = xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1]
            slack = TANGENT_SLACK**2 * (dx * dx + dy * dy)
            if slack > 0 and _grazes(sides, i, dx, dy, slack):
                tangent[i - first, j] = _grazes(sides, j, dx, dy, slack)


@inline
def _parts(line: Floats, i: int, ends: Floats, j: int) -> bool:
    """Whether line i, drawn on for ever, has the two ends of j on different sides."""
    x, y = line[i, 0], line[i, 1]
    dx, dy = line[i, 2] - x, line[i, 3] - y
    first = dx * (ends[j, 1] - y) > dy * (ends[j, 0] - x)
    return bool(first != (dx * (ends[j, 3] - y) > dy * (ends[j, 2] - x)))


@inline
def _meets_box(lines: Floats, line: int, boxes: Floats, box: int) -> bool:
    """A box is its centre and half its size. By separating axes: x, y and the line's normal."""
    dx, dy = (lines[line, 2] - lines[line, 0]) / 2, (lines[line, 3] - lines[line, 1]) / 2
    x, y = lines[line, 0] + dx - boxes[box, 0], lines[line, 1] + dy - boxes[box, 1]
    wide, high = boxes[box, 2], boxes[box, 3]
    if abs(dx * y - dy * x) > wide * abs(dy) + high * abs(dx):
        return False
    return bool(abs(x) <= wide + abs(dx) and abs(y) <= high + abs(dy))


@kernel
def _mark_clear(lines: Floats, walls: Floats, boxes: Floats, clear: Flags) -> None:
    # Neighbouring lines are mostly stopped by the same wall, so each search starts at the last.
    box = 0
    for line in range(len(lines)):
        clear[line] = True
        for _ in range(len(boxes)):
            if _meets_box(lines, line, boxes, box):
                for wall in range(box * WALLS_PER_BOX, min((box + 1) * WALLS_PER_BOX, len(walls))):
                    if _parts(lines, line, walls, wall) and _parts(walls, wall, lines, line):
                        clear[line] = False
                if not clear[line]:
                    break
            box = box + 1 if box + 1 < len(boxes) else 0
