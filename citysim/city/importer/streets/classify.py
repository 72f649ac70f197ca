"""What the tags leave open about a street, and its surroundings tell."""

import numpy as np
import shapely

from citysim.arrays import Floats, Indices
from citysim.city.graph import EdgeKind, WidthSource
from citysim.city.importer.network import PENALTY, Network, Role
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import as_lines, leftward, point_at, ranks, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.streets.survey import sidewalk_offset_m
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import length, unit
from citysim.osm.tags.ways import Form, Side

SAMPLE_M = 4.0
WIDEST_ALLEY_M = 6.5  # between walls: less than a lane and two sidewalks
FRONTAGE_M = 30.0  # from the centre line of a trunk road
BUILT_UP_M = 60.0  # of road for each building that fronts it, at most
MOUTH_PIECE_M = 2.0
MOUTH_REACH_M = 40.0


def share_alleys(net: Network, ways: Ways, obstacles: Obstacles) -> None:
    """A minor street with no room for sidewalks is walked from wall to wall."""
    doubtful = ways.column(
        lambda rule: (
            rule.form is Form.STREET
            and not (rule.main or rule.direction)
            and rule.sides == (Side.UNKNOWN, Side.UNKNOWN)
        )
    )
    edge = np.flatnonzero(doubtful[net.edges["rule"]] & (net.edges["level"] == 0))
    row, share = _samples(net.length_m[edge], SAMPLE_M)
    segments, rule = net.segments_at(edge[row]), net.edges["rule"][edge[row]]
    xy, left = point_at(segments, share), WIDEST_ALLEY_M * leftward(unit(span(segments)))
    across_m = obstacles.walls.cast(xy, xy + left)[0] + obstacles.walls.cast(xy, xy - left)[0]
    narrow = across_m < WIDEST_ALLEY_M
    count = np.bincount(rule, narrow, len(ways.rules))
    alley = 2 * count > np.bincount(rule, minlength=len(ways.rules))
    width_m = np.bincount(rule[narrow], across_m[narrow], len(alley)) / np.maximum(count, 1)
    for i in np.flatnonzero(alley).tolist():
        ways.rules[i] = ways.rules[i]._replace(form=Form.SHARED_ROAD)
    edges, shared = net.edges, np.flatnonzero(np.r_[alley, False][net.edges["rule"]])
    edges["role"][shared], edges["penalty"][shared] = Role.MAPPED, PENALTY[EdgeKind.CARRIAGEWAY]
    edges["width_m"][shared] = width_m[edges["rule"][shared]].clip(1.0)
    edges["width_source"][shared] = WidthSource.MEASURED


def find_built_up_trunks(net: Network, ways: Ways, obstacles: Obstacles) -> None:
    """An untagged trunk road that is lined with buildings has sidewalks, however fast it is."""
    doubtful = ways.column(lambda rule: rule.last_resort and not rule.tunnel)
    edge = np.flatnonzero(doubtful[net.edges["rule"]] & (net.edges["level"] == 0))
    if not len(edge):
        return
    rule = net.edges["rule"][edge]
    tree = shapely.STRtree(obstacles.footprints)
    row, building = tree.query(as_lines(net.segments_at(edge)), "dwithin", FRONTAGE_M)
    fronting = np.bincount(np.unique([rule[row], building], axis=1)[0], minlength=len(ways.rules))
    length_m = np.bincount(rule, net.length_m[edge], len(ways.rules))
    for i in np.flatnonzero(fronting * BUILT_UP_M > length_m).tolist():
        ways.rules[i] = ways.rules[i]._replace(last_resort=False, sides=(Side.UNKNOWN,) * 2)


def clear_closed_mouths(net: Network, ways: Ways) -> None:
    """Stop a closed driveway or side road short of a street, so that its sidewalk runs on."""
    minor = ways.column(lambda rule: not rule.main)

    def closed() -> Indices:
        return np.flatnonzero((net.edges["role"] == Role.CLOSED) & minor[net.edges["rule"]])

    street = net.edges["role"] == Role.CENTRE
    offset_m = ways.column(sidewalk_offset_m, float)
    widest_m = np.zeros(len(net.xy))
    np.maximum.at(widest_m, net.ends[street], offset_m[net.edges["rule"][street], None])
    mouth = np.intersect1d(net.ends[closed()], np.flatnonzero(net.degree(street) > 1))
    mouths = SegmentIndex(np.tile(net.xy[mouth], 2), 0, 1.4 * widest_m[mouth])
    edge = closed()
    edge = edge[mouths.nearest(net.segments_at(edge), MOUTH_REACH_M)[1] >= 0]
    row, share = _samples(length(span(net.segments_at(edge))), MOUTH_PIECE_M)
    net.split(edge[row], share)
    edge = closed()
    gap_m = mouths.nearest(net.segments_at(edge), MOUTH_REACH_M)[0]
    kept = np.ones(len(net.edges), bool)
    kept[edge] = gap_m > offset_m[net.edges["rule"][edge]] + 1.0
    net.keep(kept)


def _samples(length_m: Floats, step_m: float) -> tuple[Indices, Floats]:
    """Rows of a segment and a share of the way along it."""
    count = (length_m // step_m).astype(int) + 1
    row, rank = ranks(count)
    return row, (rank + 0.5) / count[row]
