"""Streets from one junction to the next, and where their corners are."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from citysim.arrays import Floats
from citysim.city.importer.planar import span
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import cross, dot, length

CORNER_SETBACK_M = 0.6  # a crossing starts this far short of the corner


@dataclass(frozen=True)
class Arm:
    nodes: list[int]
    streets: list[int]
    backward: list[bool]  # whether each segment is mapped against the arm's direction
    distance_m: Floats  # of each node from the first
    corners_m: tuple[float, float]  # the stretch that is clear of both junctions

    def locate(self, at_m: float) -> tuple[int, float]:
        """The segment at some distance along the arm, and the share of the way along that."""
        i = min(int(self.distance_m.searchsorted(at_m, "right")), len(self.streets)) - 1
        share = float((at_m - self.distance_m[i]) / (self.distance_m[i + 1] - self.distance_m[i]))
        return self.streets[i], 1 - share if self.backward[i] else share


def arms_of(streets: Streets) -> Iterator[Arm]:
    length_m, setback_m = length(span(streets.segments)), _setbacks_m(streets)
    first_node = streets.edges["ends"][:, 0].tolist()
    for nodes, walked in _chains(streets):
        backward = [first_node[street] != node for street, node in zip(walked, nodes, strict=False)]
        distance_m = np.concatenate([[0], length_m[walked].cumsum()])
        start_m = setback_m[walked[0], int(backward[0])]
        end_m = distance_m[-1] - setback_m[walked[-1], int(not backward[-1])]
        yield Arm(nodes, walked, backward, distance_m, (float(start_m), float(end_m)))


def _chains(streets: Streets) -> Iterator[tuple[list[int], list[int]]]:
    """Nodes and segments in order. A chain also ends where its street closes to walkers."""
    ends = streets.edges["ends"].tolist()
    degree = np.bincount(streets.edges["ends"].ravel())
    at_node = defaultdict(list)
    for street in np.flatnonzero(~streets.closed).tolist():
        for node in ends[street]:
            at_node[node].append(street)
    stops = {node for node, there in at_node.items() if len(there) != 2 or degree[node] != 2}
    seen = set()
    for start in (*sorted(stops), *at_node):  # the latter finds the loops
        for street in at_node[start]:
            nodes, walked = [start], []
            while street not in seen:
                seen.add(street)
                walked.append(street)
                nodes.append(sum(ends[street]) - nodes[-1])
                if nodes[-1] not in stops:
                    street = sum(at_node[nodes[-1]]) - street
            if walked:
                yield nodes, walked


def _setbacks_m(streets: Streets) -> Floats:
    """For each end of each segment at a junction, how far along it the last corner lies."""
    node = streets.edges["ends"].ravel()
    away = np.stack([streets.along, -streets.along], axis=1).reshape(-1, 2)
    offset_m = np.repeat(streets.offset_m, 2)
    setback_m = np.zeros(len(node))
    arms = np.bincount(node)[node]
    order = np.flatnonzero(arms > 2)
    order = order[np.argsort(node[order], kind="stable")]
    for step in range(1, arms.max(initial=0)):
        same = node[order[step:]] == node[order[:-step]]
        pair = order[step:][same], order[:-step][same]
        for own, other in (pair, pair[::-1]):
            cosine, sine = dot(away[own], away[other]), abs(cross(away[own], away[other]))
            corner_m = (offset_m[other] + offset_m[own] * cosine) / np.maximum(sine, 0.2)
            # Past a wide angle the other street's rounded end is all that is in the way.
            corner_m = np.where(cosine < 0, np.minimum(corner_m, offset_m[other]), corner_m)
            np.maximum.at(setback_m, own, np.where(cosine < -0.9, 0, corner_m) + CORNER_SETBACK_M)
    return setback_m.reshape(-1, 2)
