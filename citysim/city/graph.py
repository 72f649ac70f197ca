"""The walk graph, as arrays."""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.hours import Hours

if TYPE_CHECKING:
    import networkx as nx


class EdgeKind(IntEnum):
    SIDEWALK = 0
    FOOTPATH = 1
    CROSSING = 2
    CARRIAGEWAY = 3  # a road that people walk on for want of a sidewalk
    STEPS = 4
    ESCALATOR = 5
    LIFT = 6
    OPEN_GROUND = 7  # a straight line over a square, a park or a scene's floor
    DOOR_LINK = 8
    TURNSTILE = 9
    MOVING_WALKWAY = 10


class EdgeFlag(IntFlag):
    ONE_WAY = 1  # only from the first node to the second
    SIGNALLED = 2
    RISES = 4  # steps that climb from the first node to the second
    FALLS = 8
    INFERRED = 16  # a crossing that the map does not have
    NO_WHEELCHAIR = 32
    STEEP = 64  # a slope that is hard going on wheels


class WidthSource(IntEnum):
    ASSUMED = 0  # a default for its class
    MAPPED = 1
    MEASURED = 2  # between kerbs and facades


_OPTIONAL_COLUMNS = {
    "edge_width_source": np.uint8,
    "edge_hours": np.int32,
    "edge_passage": np.int32,
    "edge_storeys": np.uint8,
    "edge_capacity": np.uint16,
}


def _left_out() -> Indices:
    return np.empty(0, np.uint8)


@dataclass(frozen=True, eq=False)
class WalkGraph:
    """Straight edges between nodes, in metres.

    No edge has zero length, no two join the same nodes, and each keeps clear of the walls of its
    own level. People change level at a node where edges of different levels meet.
    """

    node_xy: Vectors  # float64
    edge_nodes: Indices  # int32, shape (edges, 2)
    edge_kind: Indices  # uint8, EdgeKind
    edge_flags: Indices  # uint8, EdgeFlag
    edge_level: Indices  # int16
    edge_width_m: Floats  # float32
    edge_penalty: Floats  # float32, at least 1: an edge costs its length times this
    # 0 is open to all. Any other zone (a private yard, a car park) serves only the trips that
    # start or end at a node whose edges all lie in it.
    edge_zone: Indices  # int32
    edge_way: Indices  # int64, the OSM way that the edge follows or crosses, or 0
    edge_name: Indices  # int32, into `names`
    names: tuple[str, ...]  # the first is empty
    # A column below that is left out is filled with zeros.
    edge_width_source: Indices = field(default_factory=_left_out)  # uint8, WidthSource
    edge_hours: Indices = field(default_factory=_left_out)  # int32, into `hours`
    hours: tuple[Hours, ...] = (Hours(),)  # the first is always open
    # The edges of one lift, turnstile, escalator or moving walkway share a number above 0. A lift
    # has an edge from each landing to its car, so a ride is two of them.
    edge_passage: Indices = field(default_factory=_left_out)  # int32
    edge_storeys: Indices = field(default_factory=_left_out)  # uint8, a lift's whole travel
    edge_capacity: Indices = field(default_factory=_left_out)  # uint16, people in a car, if mapped

    def __post_init__(self) -> None:
        for name, dtype in _OPTIONAL_COLUMNS.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.edge_nodes), dtype))

    @cached_property
    def edge_length_m(self) -> Floats:
        ends = self.node_xy[self.edge_nodes]
        length: Floats = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
        return length

    @cached_property
    def edge_cost(self) -> Floats:
        return self.edge_length_m * self.edge_penalty

    def to_networkx(self) -> "nx.DiGraph":
        """One arc for each direction in which an edge may be walked."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(
            (i, {"x": x, "y": y}) for i, (x, y) in enumerate(self.node_xy.tolist())
        )
        for edge, (first, second) in enumerate(self.edge_nodes.tolist()):
            attributes = {
                "length_m": float(self.edge_length_m[edge]),
                "cost": float(self.edge_cost[edge]),
                "width_m": float(self.edge_width_m[edge]),
                "level": int(self.edge_level[edge]),
                "kind": EdgeKind(self.edge_kind[edge]).name.lower(),
                "zone": int(self.edge_zone[edge]),
                "way": int(self.edge_way[edge]),
                "name": self.names[self.edge_name[edge]],
            }
            graph.add_edge(first, second, **attributes)
            if not self.edge_flags[edge] & EdgeFlag.ONE_WAY:
                graph.add_edge(second, first, **attributes)
        return graph
