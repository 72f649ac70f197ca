"""The points by which a line can be led round obstacles."""

import numpy as np
import shapely

from citysim.arrays import Indices, Shapes, Vectors
from citysim.city.importer.planar import distinct
from citysim.city.importer.segment_index import SegmentIndex

LEAST_CLEARANCE_M = 0.31
MARGINS_M = (0.65, 0.36)
WALL_STEP_M = 12.0


def corner_points(shapes: Shapes, walls: SegmentIndex) -> Vectors:
    wide, cramped = _off_corners(shapes, walls, MARGINS_M[0])
    # The tighter margin is only for the gaps that the wider one does not fit into.
    tight = _off_corners(shapes[cramped], walls, MARGINS_M[1])[0]
    spare = SegmentIndex(np.tile(wide, 2)).nearest(tight, 0.6)[1] >= 0
    return np.concatenate([wide, tight[~spare]])


def _off_corners(shapes: Shapes, walls: SegmentIndex, margin_m: float) -> tuple[Vectors, Indices]:
    """The points that have room, and the shapes that have some that do not."""
    grown = shapely.buffer(
        shapes, margin_m, cap_style="square", join_style="mitre", mitre_limit=1.5
    )
    xy, shape = shapely.get_coordinates(shapely.segmentize(grown, WALL_STEP_M), return_index=True)
    has_room = walls.nearest(xy, margin_m)[0] > max(LEAST_CLEARANCE_M, 0.8 * margin_m)
    ordered = np.sort(xy.view(np.complex128).ravel()[has_room])
    points = ordered[np.diff(ordered, prepend=np.inf) != 0].view(np.float64).reshape(-1, 2)
    return points, distinct(shape[~has_room])
