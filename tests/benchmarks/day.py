"""A whole weekday on Helsinki, and the lengths of trips on a larger map.

    python tests/benchmarks/day.py [--trips 100000] [--large ../shared/maps/aachen.osm.pbf]

Prints one JSON object, and exits 1 if a check fails.
"""

import argparse
import json
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely

import citysim
from citysim.activities.daily.land import land_of
from citysim.bundled import bundled_map
from citysim.city.graph import EdgeKind
from citysim.city.model import Use
from citysim.stress import peak_memory_mb

MIDNIGHT = datetime(2025, 5, 13)  # a Tuesday begins
SAMPLE_S = 10
SHOPS_WITHIN_M, SHOPPING_STREET_SHOPS = 30, 3


class Day(citysim.Observer):
    """Running totals only, so that memory shows the simulation's own."""

    def __init__(self, world):
        from scipy.spatial import KDTree

        land = land_of(world)
        bases = land.weights({"home": 1, "station": 1, "stop": 1, "gateway": 1})
        self.is_work = (land.weights({"work": 1}) > bases).astype(int)
        self.ends = KDTree(land.xy)
        self.on_streets, self.departures, self.to_work, self.from_work = np.zeros((4, 24))
        self.on_edge = np.zeros(len(world.city.graph.edge_nodes))
        self.memory_mb = {}

    def observe(self, world):
        if world.steps % round(SAMPLE_S / world.step_s) == 0:
            hour, edge = min(int(world.time_s // 3600), 23), world.crowd["edge"]
            self.on_streets[hour] += len(world.crowd) * SAMPLE_S / 3600
            np.add.at(self.on_edge, edge[edge >= 0], 1)
            self.memory_mb[hour] = round(peak_memory_mb())

    def legs_ended(self, world, legs):
        hour = np.minimum(legs.depart_t // 3600, 23).astype(int)
        start, end = self.is_work[self.ends.query([legs.origin, legs.destination])[1]]
        for total, counts in (
            (self.departures, 1),
            (self.to_work, end > start),
            (self.from_work, end < start),
        ):
            np.add.at(total, hour, counts)


def shopping_over_back_streets(city, on_edge):
    """People per metre of sidewalk and footpath with several shops by it, over that with none."""
    graph, shops = city.graph, shapely.points(city.shops.xy[city.shops.use == Use.RETAIL])
    middles = shapely.points(graph.node_xy[graph.edge_nodes].mean(axis=1))
    near = shapely.STRtree(shops).query(middles, "dwithin", SHOPS_WITHIN_M)[0]
    shops_by = np.bincount(near, minlength=len(middles))
    is_street = np.isin(graph.edge_kind, (EdgeKind.SIDEWALK, EdgeKind.FOOTPATH))
    is_street &= (graph.edge_zone == 0) & (graph.edge_level == 0)
    shopping, back = (
        on_edge[is_street & kind].sum() / graph.edge_length_m[is_street & kind].sum()
        for kind in (shops_by >= SHOPPING_STREET_SHOPS, shops_by == 0)
    )
    return round(float(shopping / back), 2)


def whole_day(trips, threads):
    began, cpu_began = time.perf_counter(), time.process_time()
    city = citysim.load_city(bundled_map("helsinki"))
    simulation = citysim.Simulation(
        city, activities=citysim.daily_life(trips), start=MIDNIGHT, threads=threads
    )
    simulation.add(day := Day(simulation.world))
    with simulation:
        for hour in range(24):
            simulation.run(3600)
            print(
                f"{hour + 1:02}:00 after {time.process_time() - cpu_began:.0f} s of CPU",
                file=sys.stderr,
            )
    summary = simulation.summary()
    return {
        **{key: summary[key] for key in ("spawned", "arrived", "unroutable", "stuck")},
        "wall_s": round(time.perf_counter() - began),
        "cpu_s": round(time.process_time() - cpu_began),
        "peak_memory_mb_by_hour": list(day.memory_mb.values()),
        "on_streets_by_hour": day.on_streets.round().astype(int).tolist(),
        "to_and_from_work": {
            hour: [int(day.to_work[hour]), int(day.from_work[hour])] for hour in (8, 17)
        },
        "shopping_over_back_streets": shopping_over_back_streets(city, day.on_edge),
    }


class Lengths(citysim.Observer):
    def __init__(self):
        self.route_m = []

    def legs_ended(self, world, legs):
        self.route_m += legs.route_m.tolist()


def median_trip_m(path, threads):
    """Of the routes of those who set out in the same few seconds of each hour of a weekday."""
    city, lengths = citysim.load_city(path), Lengths()
    for hour in range(24):
        start = MIDNIGHT.replace(hour=hour, minute=30)
        simulation = citysim.Simulation(city, rate=0, start=start, seed=hour, threads=threads)
        world = simulation.world
        per_hour = [activity.rate(world, start) for activity in simulation.spawner.activities]
        simulation.spawner.rate = float(np.sum(per_hour, axis=0).mean())
        simulation.add(lengths)
        with simulation:
            simulation.run(10)
    return {"trips": len(lengths.route_m), "median_m": round(float(np.median(lengths.route_m)))}


def checks(day):
    people, memory = day["on_streets_by_hour"], day["peak_memory_mb_by_hour"]
    (to_at_8, from_at_8), (to_at_17, from_at_17) = day["to_and_from_work"].values()
    return {
        "morning peak": people[8] > 1.2 * max(people[6], people[10]),
        "noon peak": people[12] > 1.2 * max(people[10], people[14]),
        "evening peak": people[17] > 1.2 * max(people[15], people[19]),
        "empty night": max(people[2:5]) < 0.02 * max(people),
        "to work at 08:00": to_at_8 > 2 * from_at_8,
        "back at 17:00": from_at_17 > 1.5 * to_at_17,
        "shopping streets are busier": day["shopping_over_back_streets"] > 1.5,
        "flat memory": memory[23] < 1.05 * memory[9],
        "under 15 minutes": day["wall_s"] < 900,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trips", type=float, default=100_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--large", type=Path, help="a map large enough to hold trips of any length")
    options = parser.parse_args()
    results = whole_day(options.trips, options.threads)
    passed = checks(results)
    if options.large:
        results["large_map"] = median_trip_m(options.large, options.threads)
        passed["median trip of 0.5 to 1.1 km"] = 500 <= results["large_map"]["median_m"] <= 1100
    print(json.dumps({**results, "checks": passed}))
    return int(not all(passed.values()))


if __name__ == "__main__":
    sys.exit(main())
