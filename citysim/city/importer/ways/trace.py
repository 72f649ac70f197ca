"""Mapped ways become edges, joined where they share a node and clipped to the map's bounds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WidthSource
from citysim.city.importer.network import EDGE, PASSAGES, PENALTY, STAIRS, Network, Role, reverse
from citysim.city.importer.site import Site
from citysim.osm.extract import Tags, Way
from citysim.osm.tags.access import has_unreadable_hours
from citysim.osm.tags.hours import Schedule
from citysim.osm.tags.land import is_paved_area
from citysim.osm.tags.points import is_lift, lift_capacity
from citysim.osm.tags.values import levels_of
from citysim.osm.tags.ways import Form, WayRule, way_rule

CYCLEWAY_PENALTY = 1.6
CENTRE_LINE_PENALTY = 3.0
UNREADABLE_HOURS = "Opening hours and access conditions that cannot be read, and are ignored"

_KIND = {
    Form.PATH: EdgeKind.FOOTPATH,
    Form.CYCLEWAY: EdgeKind.FOOTPATH,
    Form.CROSSING: EdgeKind.CROSSING,
    Form.STEPS: EdgeKind.STEPS,
    Form.ESCALATOR: EdgeKind.ESCALATOR,
    Form.MOVING_WALKWAY: EdgeKind.MOVING_WALKWAY,
    Form.LIFT: EdgeKind.LIFT,
}
_ROLE = {Form.STREET: Role.CENTRE, Form.CLOSED_ROAD: Role.CLOSED}
_PENALTY = {Form.CYCLEWAY: CYCLEWAY_PENALTY, Form.STREET: CENTRE_LINE_PENALTY}


class Posts(NamedTuple):
    """Of a gate that has a width of its own."""

    xy: Vectors
    along: Vectors  # the way through
    width_m: float
    way_width_m: float
    level: int


@dataclass(frozen=True)
class Ways:
    """What the tags say of the traced ways and their nodes."""

    rules: list[WayRule]
    osm_id: Indices
    names: dict[str, int]  # each with its number; the first is empty
    node_tags: dict[int, Tags]
    lift_outlines: dict[int, Tags]  # by the number of the way
    broken_ends: Indices  # rows of a node, and the way whose next node is missing from the file
    posts: dict[int, Posts] = field(default_factory=dict)  # by node
    lifts: list[Tags] = field(default_factory=list)
    hours: list[tuple[Schedule, ...]] = field(default_factory=lambda: [()])
    passages: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])  # storeys, capacity

    def hours_index(self, schedules: tuple[Schedule, ...], within: int = 0) -> int:
        """The number of the rule that is open while both these and the rule `within` are."""
        both = tuple(dict.fromkeys((*self.hours[within], *schedules)))
        if both not in self.hours:
            self.hours.append(both)
        return self.hours.index(both)

    def add_passage(self, storeys: int = 0, capacity: int = 0) -> int:
        self.passages.append((min(storeys, 255), capacity))
        return len(self.passages) - 1

    def column(self, read: Callable[[WayRule], object], dtype: type = bool) -> Array:
        """One value for each way, and a last one of zero for the edges that follow none."""
        values = [read(rule) for rule in self.rules]
        return np.concatenate([np.array(values, dtype), np.zeros(1, dtype)])

    def name_index(self, name: str) -> int:
        return self.names.setdefault(name, len(self.names))

    def nodes_where(self, test: Callable[[Tags], bool]) -> Indices:
        return np.array([node for node, tags in self.node_tags.items() if test(tags)], np.int64)


def trace_ways(site: Site) -> tuple[Network, Ways]:
    traced = [(i, rule) for i, way in enumerate(site.ways) if (rule := _line_rule(way))]
    rules = [rule for _, rule in traced]
    ids = [site.ways[i].node_ids for i, _ in traced]
    osm_node, first, node = np.unique(
        np.concatenate([np.empty(0, np.int64), *ids]), return_index=True, return_inverse=True
    )
    xy = np.concatenate([np.empty((0, 2)), *(site.way_xy[i] for i, _ in traced)])[first]
    names = {name: i for i, name in enumerate(sorted({"", *(rule.name for rule in rules)}))}
    way_tags = [site.ways[i].tags for i, _ in traced]
    tagged = np.array([tagged.id for tagged in site.nodes], np.int64)
    _, on_way, row = np.intersect1d(osm_node, tagged, return_indices=True)
    ways = Ways(
        rules,
        np.array([*(site.ways[i].id for i, _ in traced), 0], np.int64),
        names,
        {int(n): site.nodes[i].tags for n, i in zip(on_way, row, strict=True)},
        {i: tags for i, tags in enumerate(way_tags) if is_lift(tags) and ids[i][0] == ids[i][-1]},
        np.array(
            [
                (osm_node.searchsorted(ids[rule][end]), rule)
                for rule, (i, _) in enumerate(traced)
                for end in (0, -1)
                if site.ways[i].broken[end]
            ],
            np.int64,
        ).reshape(-1, 2),
    )
    in_the_way = [
        t for t in ways.node_tags.values() if "barrier" in t or "entrance" in t or is_lift(t)
    ]
    site.count(UNREADABLE_HOURS, sum(map(has_unreadable_hours, way_tags + in_the_way)))
    patterns = np.array([_pattern(ways, i, tags) for i, tags in enumerate(way_tags)], EDGE)
    way = np.repeat(np.arange(len(ids)), [len(run) for run in ids])
    joined = way[1:] == way[:-1]
    net = Network(xy, patterns[way[1:][joined]])
    net.edges["ends"] = np.column_stack([node[:-1], node[1:]])[joined]
    against = ways.column(lambda rule: rule.direction < 0)[net.edges["rule"]]
    reverse(net.edges, against & ~net.centre_lines)
    net.weld(net.ends[net.length_m < 0.01])
    return net, ways


def _line_rule(way: Way) -> WayRule | None:
    rule = way_rule(way.tags)
    closed = way.node_ids[0] == way.node_ids[-1]
    return None if rule and closed and is_paved_area(way.tags, from_way=True) else rule


def _pattern(ways: Ways, index: int, tags: Tags) -> tuple[object, ...]:
    """The columns that all edges of a way share."""
    rule = ways.rules[index]
    kind = _KIND.get(rule.form, EdgeKind.CARRIAGEWAY)
    if rule.is_sidewalk and rule.form is Form.PATH:
        kind = EdgeKind.SIDEWALK
    role = _ROLE.get(rule.form, Role.MAPPED)
    flags = (
        int(EdgeFlag.ONE_WAY) * (rule.direction != 0 and role is Role.MAPPED)
        + int(EdgeFlag.SIGNALLED) * rule.signalled
        + int(EdgeFlag.RISES) * (rule.climb > 0 and kind in STAIRS)
        + int(EdgeFlag.FALLS) * (rule.climb < 0 and kind in STAIRS)
        + int(EdgeFlag.NO_WHEELCHAIR) * rule.no_wheelchair
        + int(EdgeFlag.STEEP) * rule.steep
    )
    passage = 0
    if kind is EdgeKind.LIFT:
        levels = levels_of(tags) or [0]
        passage = ways.add_passage(max(levels[-1] - levels[0], 1), lift_capacity(tags))
    elif kind in PASSAGES:
        passage = ways.add_passage()
    penalty = CENTRE_LINE_PENALTY if rule.bus_lane else _PENALTY.get(rule.form, PENALTY[kind])
    return (
        (0, 0),
        kind,
        flags,
        role,
        rule.private,
        rule.level,
        rule.width_m,
        penalty,
        ways.names[rule.name],
        index,
        0,
        passage,
        ways.hours_index(rule.schedules),
        WidthSource.MAPPED if rule.width_mapped else WidthSource.ASSUMED,
        False,
        False,
    )
