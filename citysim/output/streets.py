"""Flows per stretch of street, as GeoJSON for a GIS."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely

from citysim.arrays import Floats
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.output.city_files import words, write_layers
from citysim.output.files import whole_file
from citysim.output.summary import plain
from citysim.output.totals import service
from citysim.output.totals.ground import GroundTotals
from citysim.output.totals.totals import Totals

ACROSS = (-0.25, 0, 0.25)  # of an edge's width, where its density is looked up


def write_streets(totals: Totals, path: Path) -> None:
    """A feature for each edge of the walk graph, walked or not."""
    world, walkways = totals.world, totals.walkways
    graph, density = world.city.graph, peak_densities(world.city.graph, totals.ground)
    with np.errstate(invalid="ignore", divide="ignore"):
        per_hour = walkways.people * 3600 / np.float64(world.time_s)
        speed = walkways.person_m / walkways.person_s
    columns: dict[str, Iterable[object]] = {
        "name": (graph.names[name] or None for name in graph.edge_name),
        "kind": words(EdgeKind, graph.edge_kind),
        "way": (way or None for way in graph.edge_way.tolist()),
        "level": graph.edge_level.tolist(),
        "length_m": graph.edge_length_m.round(2).tolist(),
        "width_m": graph.edge_width_m.astype(float).round(2).tolist(),
        "people": walkways.people.tolist(),
        "forward": walkways.entered[:, 0].tolist(),
        "backward": walkways.entered[:, 1].tolist(),
        "people_per_hour": plain(per_hour.round(1)),
        "busiest_minute": walkways.busiest_minute.tolist(),
        "mean_speed": plain(speed.round(3)),
        "peak_density": density.round(2).tolist(),
        "level_of_service": (service.LETTERS[level] for level in service.level_of_service(density)),
    }
    lines = shapely.linestrings(graph.node_xy[graph.edge_nodes])
    with whole_file(path) as partial:
        write_layers(world.city, [("walkway", lines, columns)], partial)


def peak_densities(graph: WalkGraph, ground: GroundTotals) -> Floats:
    """The highest density met anywhere along each edge."""
    count = np.ceil(graph.edge_length_m / ground.cells.size_m).astype(np.intp)
    edge = np.repeat(np.arange(len(count)), count)
    share = (np.arange(len(edge)) - (np.cumsum(count) - count)[edge] + 0.5) / count[edge]
    first, second = graph.node_xy[graph.edge_nodes.T]
    middle = first[edge] + share[:, None] * (second - first)[edge]
    across = (
        (second - first)[:, ::-1] * [1, -1] * (graph.edge_width_m / graph.edge_length_m)[:, None]
    )
    peak = np.zeros(len(count))
    for part in ACROSS:
        met = ground.peak_density_at(middle + part * across[edge], graph.edge_level[edge])
        np.maximum.at(peak, edge, met.astype(np.float64))
    return peak
