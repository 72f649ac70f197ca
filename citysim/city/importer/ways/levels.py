"""Steps, escalators and ramps: the levels at their two ends, and so the level that they lie on."""

import math
from dataclasses import dataclass

import numpy as np

from citysim.arrays import Indices
from citysim.city.graph import EdgeFlag
from citysim.city.importer.network import STAIRS, Network, Role
from citysim.city.importer.planar import flags_at, members_of
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import dot, unit
from citysim.osm.tags.values import whole_level


@dataclass(frozen=True)
class Flight:
    """One mapped way. Each pair is for its first and its last node, as its edges run."""

    edges: list[int]
    nodes: tuple[int, int]
    level: int
    levels: tuple[float, ...]  # the lowest and the highest, if its tags name more than one
    climb: int  # 1 rises from the first node to the last, -1 falls, 0 is not known
    meets: tuple[set[int], set[int]]  # the levels of the other ways there, flights aside
    loose: tuple[bool, bool]
    runs_on: tuple[bool, bool]  # straight into another flight between the same levels

    def end_levels(self, areas: list[set[int]]) -> tuple[float, float]:
        """Given the levels of the areas that each end lies in. NaN where nothing tells."""
        if not self.levels:
            return self._guess(0, areas), self._guess(1, areas)
        low, high = self.levels

        def evidence(ends: tuple[float, float]) -> int:
            met = sum(whole_level(ends[i]) in self.meets[i] for i in (0, 1))
            return 3 * met + sum((1 + self.loose[i]) * (ends[i] in areas[i]) for i in (0, 1))

        up, down = (low, high), (high, low)
        rising = self.climb or evidence(up) - evidence(down)
        first, last = up if rising > 0 else down if rising < 0 else (math.nan, math.nan)
        return math.nan if self.runs_on[0] else first, math.nan if self.runs_on[1] else last

    def _guess(self, end: int, areas: list[set[int]]) -> float:
        """A loose end is on the nearest floor that lies the right way from the other end."""
        if not self.loose[end]:
            return math.nan
        other = min(self.meets[1 - end], key=abs, default=self.level)
        climb = self.climb if end else -self.climb
        fitting = [level for level in areas[end] if (level - other) * climb >= 0]
        return min(
            fitting, key=lambda at: (at == other, abs(at - other), abs(at)), default=math.nan
        )


def flights_of(net: Network, ways: Ways) -> list[Flight]:
    mapped = net.edges["role"] == Role.MAPPED
    spanning = ways.column(lambda rule: len(rule.levels) > 1)[net.edges["rule"]]
    is_flight = mapped & (net.of_kind(*STAIRS) | spanning)
    rows = np.flatnonzero(is_flight)
    touches = ~is_flight[:, None] & flags_at(len(net.xy), net.ends[rows])[net.ends]
    meets: dict[int, set[int]] = {}
    levels = net.edges["level"][np.nonzero(touches)[0]].tolist()
    for node, level in zip(net.ends[touches].tolist(), levels, strict=True):
        meets.setdefault(node, set()).add(level)
    loose = (net.degree() == 1) & ~flags_at(len(net.xy), net.lifts)
    runs_on = _mid_flight(net, ways, rows)
    flights = []
    for members in members_of(net.edges["rule"][rows]):
        edges = net.edges[rows[members]]
        tails, heads = (set(column) for column in edges["ends"].T.tolist())
        if len(tails - heads) == len(heads - tails) == 1:
            (first,), (last,) = tails - heads, heads - tails
            rule = ways.rules[edges["rule"][0]]
            flights.append(
                Flight(
                    edges=rows[members].tolist(),
                    nodes=(first, last),
                    level=int(edges["level"][0]),
                    levels=(rule.levels[0], rule.levels[-1]) if len(rule.levels) > 1 else (),
                    climb=-rule.climb if rule.direction < 0 else rule.climb,
                    meets=(meets.get(first, set()), meets.get(last, set())),
                    loose=(bool(loose[first]), bool(loose[last])),
                    runs_on=(first in runs_on, last in runs_on),
                )
            )
    return flights


def _mid_flight(net: Network, ways: Ways, edges: Indices) -> set[int]:
    """The nodes that only two flights between the same levels meet at, in a straight line."""
    node = net.ends[edges].ravel()
    slots = np.flatnonzero(net.degree()[node] == 2)
    slots = slots[np.argsort(node[slots], kind="stable")]
    pair = np.flatnonzero(np.diff(node[slots]) == 0)
    one, other = slots[pair], slots[pair + 1]
    away = unit(net.xy[net.ends[edges, ::-1].ravel()] - net.xy[node])
    rule = net.edges["rule"][edges].repeat(2)
    straight = dot(away[one], away[other]) < -0.5
    return {
        int(node[a])
        for a, b in zip(one[straight], other[straight], strict=True)
        if ways.rules[rule[a]].levels == ways.rules[rule[b]].levels
    }


def settle_flights(net: Network, ways: Ways) -> None:
    """Untagged steps to a tunnel or a bridge leave the ground. No flight joins half-way."""
    edges = net.edges
    between = ways.column(lambda rule: len(rule.levels) > 1 or any(x % 1 for x in rule.levels))
    edges["sealed"] |= between[edges["rule"]] & (edges["role"] == Role.MAPPED)
    for flight in flights_of(net, ways):
        first, last = (min(levels, key=abs, default=math.nan) for levels in flight.meets)
        if flight.levels:
            first, last = flight.end_levels([set(), set()])
        elif flight.level == 0:
            edges["level"][flight.edges] = max(np.nan_to_num([first, last]), key=abs)
        if not flight.climb and abs(last - first) > 0 and edges["kind"][flight.edges[0]] in STAIRS:
            slope = EdgeFlag.RISES if last > first else EdgeFlag.FALLS
            edges["flags"][flight.edges] |= np.uint8(slope)
    edges["sealed"] |= net.of_kind(*STAIRS) & (edges["level"] != 0)
