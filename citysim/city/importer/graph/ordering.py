"""Numbering nodes, edges and walls by place, which spares routing and walking many cache misses."""

from dataclasses import fields, replace

import numpy as np

from citysim.city.model import City
from citysim.geometry.order import spatial_order


def in_spatial_order(city: City) -> City:
    graph = city.graph
    nodes = spatial_order(graph.node_xy)
    number = np.argsort(nodes).astype(np.int32)
    order = {"node": nodes, "edge": np.argsort(number[graph.edge_nodes[:, 0]], kind="stable")}
    columns = {
        field.name: getattr(graph, field.name)[order[field.name[:4]]]
        for field in fields(graph)
        if field.name[:4] in order
    }
    columns["edge_nodes"] = number[columns["edge_nodes"]]
    walls = spatial_order(city.walls[:, :2])
    return replace(
        city,
        graph=replace(graph, **columns),
        entrances=replace(city.entrances, node=number[city.entrances.node]),
        walls=city.walls[walls],
        wall_level=city.wall_level[walls],
    )
