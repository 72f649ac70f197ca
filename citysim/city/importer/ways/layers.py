"""Which ways a bare `layer` really takes off the ground."""

import numpy as np
import shapely

from citysim.arrays import Flags, Shapes
from citysim.city.importer.network import Network
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import as_lines, components, flags_at
from citysim.city.importer.ways.trace import Ways
from citysim.osm.tags.ways import Form

GRAZE_M = 1.0  # a way that cuts a corner by less does not pass under the building
RAMP_M = 12.0  # a road stays off the ground this far to each side of what it passes


def ground_needless_layers(net: Network, ways: Ways, obstacles: Obstacles) -> None:
    """Bring to level 0 the layered ways that pass over or under nothing."""
    layered = ways.column(lambda rule: rule.only_layered)
    if not layered.any():
        return
    edge = np.flatnonzero(layered[net.edges["rule"]] & (net.length_m > 2 * RAMP_M))
    pieces = np.ceil(net.length_m[edge] / RAMP_M).astype(int)
    shares = [np.arange(1, count) / count for count in pieces]
    net.split(np.repeat(edge, pieces - 1), np.concatenate([np.empty(0), *shares]))

    rule = net.edges["rule"]
    doubtful = layered[rule]
    lines = as_lines(net.segments)
    passing = _passes_something(
        net,
        ways,
        doubtful,
        lines,
        np.concatenate([obstacles.footprints, obstacles.water, obstacles.barriers]),
    )
    is_road = ways.column(lambda rule: rule.form in (Form.STREET, Form.SHARED_ROAD))[rule]
    nearby = shapely.STRtree(lines).query(lines[passing], "dwithin", RAMP_M)[1]
    needed = np.isin(rule, rule[passing]) & (~is_road | flags_at(len(rule), nearby))
    net.edges["level"][doubtful & ~needed & ~_only_reached_off_ground(net, doubtful)] = 0


def _passes_something(
    net: Network, ways: Ways, doubtful: Flags, lines: Shapes, obstacles: Shapes
) -> Flags:
    level = net.edges["level"]
    edge = np.flatnonzero(doubtful)
    rivals = np.flatnonzero(doubtful | (level == 0))
    own, other = shapely.STRtree(lines[rivals]).query(lines[edge], "intersects")
    own, other = edge[own], rivals[other]
    joined = (net.ends[own, :, None] == net.ends[other, None, :]).any(axis=(1, 2))
    over_way = own[(level[own] != level[other]) & ~joined]
    edge = edge[~ways.column(lambda rule: rule.passage)[net.edges["rule"][edge]]]
    own, other = shapely.STRtree(obstacles).query(lines[edge], "intersects")
    edge, shape = edge[own], obstacles[other]
    is_line = shapely.get_dimensions(shape) == 1
    shape[~is_line] = shapely.buffer(shape[~is_line], -GRAZE_M, quad_segs=1)
    through = np.where(
        is_line, shapely.crosses(lines[edge], shape), shapely.intersects(lines[edge], shape)
    )
    return flags_at(len(level), np.r_[over_way, edge[through]])


def _only_reached_off_ground(net: Network, doubtful: Flags) -> Flags:
    """Such as a concourse between two tunnels."""
    part = components(len(net.xy), net.ends[doubtful])
    on_ground = net.edges["level"] == 0
    meets_ground = flags_at(len(part), part[net.ends[on_ground]].ravel())
    meets_aloft = flags_at(len(part), part[net.ends[~on_ground & ~doubtful]].ravel())
    length_m = np.bincount(part[net.ends[:, 0]], net.length_m * doubtful, len(part))
    aloft_m = net.length_m[~on_ground & ~doubtful].sum()
    # A whole town of layer=1 streets with one bridge in it is still a town on the ground.
    found: Flags = (meets_aloft & ~meets_ground & (length_m < 3 * aloft_m))[part[net.ends[:, 0]]]
    return found
