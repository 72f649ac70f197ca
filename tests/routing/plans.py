"""Routes as lines."""

import numpy as np
import shapely

import citysim


def world_of(city, **settings):
    simulation = citysim.Simulation(city, activities=[], threads=1, **settings)
    simulation.begin()
    return simulation.world


def line_of(world, start, goal, profile=0):
    """The route to a point, given as a pair, or to a place of a shape; None if there is none."""
    router = world.router
    is_point = isinstance(goal, tuple)
    goals = router.to_points([goal]) if is_point else router.to_place(citysim.Place(goal))
    routes = router.plan(np.array([start], float), np.zeros(1, int), goals, profile=profile)
    if not routes.found[0]:
        return None
    legs, end = routes.legs[routes.start[0] : routes.stop[0]], routes.goals.xy[0]
    points = list(router.graph.node_xy[router.leg_ends(legs)])

    def abreast(arc, xy):
        edge = shapely.LineString(router.graph.node_xy[router.graph.edge_nodes[arc >> 1]])
        return edge.interpolate(edge.project(shapely.Point(xy))).coords[0]

    if len(legs) and legs[-1] >= 0 and router.graph.edge_width_m[legs[-1] >> 1]:
        points[-1] = abreast(legs[-1], end)
    if len(legs) and legs[0] >= 0:
        points.insert(0, abreast(legs[0], start))
    return shapely.LineString([start, *points, end])
