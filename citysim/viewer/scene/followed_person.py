"""One person up close: who they are, their route, what they see and what moves them."""

import math

import numpy as np

from citysim.arrays import Floats, Vectors
from citysim.behaviours.operational import walk_to_point
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.geometry.outline import cross, length, rotated
from citysim.output.maps import palette
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.colours import DISTINCT, Swatches, rgba
from citysim.viewer.sources.source import Source

ROUTE = "#c2187a"
CONE = "#ffc400"
IMPULSES = tuple(colour for colour in DISTINCT if colour != ROUTE)
RAYS = 49
ARROW_PX_PER_M_PER_S = 70
WEAKEST_IMPULSE = 0.02  # m/s; a weaker one gets no arrow


def describe(source: Source, row: int) -> list[tuple[str, str]]:
    people = source.people
    company = people.group_size[row]
    facts = [
        ("Activity", source.activities[people.activity[row]]),
        ("State", State(people.state[row]).name.lower()),
        ("Group", f"one of {company}" if company > 1 else "alone"),
        ("Speed", f"{math.hypot(*people.velocity[row]):.2f} m/s"),
    ]
    return facts + [("Level", str(people.level[row]))] * bool(people.level[row])


def describe_plans(world: World, row: int) -> list[tuple[str, str]]:
    crowd = world.crowd
    facts = [("Prefers", f"{crowd.preferred_speed[row]:.2f} m/s")]
    if crowd["trapped"][row]:
        return [*facts, ("Route", "none: trapped")]
    left_m = length(np.diff(route_of(world, row, crowd.position[row]), axis=0)).sum()
    return facts + [("To go", f"{left_m:,.0f} m")] * bool(world.trips.under_way[row])


def route_of(world: World, row: int, xy: Floats) -> Vectors:
    """From `xy` to the goal."""
    crowd, router = world.crowd, world.router
    if not world.trips.under_way[row] or crowd["trapped"][row]:
        return xy[None]
    legs = world.trips.legs[crowd["route_at"][row] : crowd["route_end"][row]]
    return np.vstack([xy, router.arcs.node_xy[router.leg_ends(legs)], crowd["goal"][row]])


def impulses_of(world: World, row: int) -> list[tuple[str, str, Floats]]:
    """The name, colour and last impulse of each of the person's behaviours that can give one."""
    steering = world.steering
    return [
        (type(one).__name__, IMPULSES[number % len(IMPULSES)], steering.impulse(one)[row])
        for number, one in enumerate(steering.behaviours)
        if type(one).behave is not Behaviour.behave and steering.has(one)[row]
    ]


def impulse_legend(world: World, row: int) -> Swatches:
    impulses = impulses_of(world, row)
    entries = tuple((f"{name}\t{math.hypot(*push):.2f}", hue) for name, hue, push in impulses)
    return Swatches("Impulses, m/s", entries)


def cone_of(world: World, row: int, xy: Floats) -> Vectors:
    """The rim of the ground that the person looks ahead over, cut short by walls."""
    crowd, steering = world.crowd, world.steering
    looking = (b for b in steering.behaviours if hasattr(b, "horizon_s") and steering.has(b)[row])
    behaviour = next(looking, None)
    if behaviour is None or not crowd.heading[row].any():
        return np.zeros((0, 2))
    usual = -math.degrees(walk_to_point.HEADINGS.min())
    half_angle = math.radians(getattr(behaviour, "half_angle_degrees", usual))
    reach_m = getattr(behaviour, "horizon_s") * crowd.preferred_speed[row]  # noqa: B009
    rays = rotated(crowd.heading[row][None] * reach_m, np.linspace(-half_angle, half_angle, RAYS))

    ends, level = world.walls.grid.ends, world.walls.grid.level
    near = level == crowd.level[row]
    for axis in (0, 1):
        first, second = ends[:, axis] - xy[axis], ends[:, axis + 2] - xy[axis]
        near &= (np.minimum(first, second) < reach_m) & (np.maximum(first, second) > -reach_m)
    start, span = ends[near, None, :2] - xy, ends[near, None, 2:] - ends[near, None, :2]
    with np.errstate(divide="ignore", invalid="ignore"):
        on_ray, on_wall = (cross(start, other) / cross(rays, span) for other in (span, rays))
    hits = (on_ray > 0) & (on_wall >= 0) & (on_wall <= 1)
    rim: Vectors = xy + rays * np.where(hits, on_ray, 1).min(axis=0, initial=1)[:, None]
    return rim


def draw_route(painter: Painter, viewport: Viewport, route: Vectors, scale: float) -> None:
    if len(route) > 1:
        points = viewport.to_pixels(route)
        for width_px, colour in ((5, palette.PAPER), (2.5, ROUTE)):
            painter.lines(_joined(points), width_px * scale, rgba(colour))
            painter.discs(points[-1:], (width_px + 9) * scale, rgba(colour))


def draw_cone(painter: Painter, viewport: Viewport, xy: Floats, rim: Vectors) -> None:
    if len(rim):
        eye, arc = viewport.to_pixels(xy), viewport.to_pixels(rim)
        eyes = np.broadcast_to(eye, (len(arc) - 1, 1, 2))
        painter.triangles(np.hstack([eyes, _joined(arc)]), rgba(CONE, 0.3))
        painter.lines(_joined(np.vstack([eye, arc, eye])), 1.2, rgba("#d99a00"))


def draw_ring(painter: Painter, centre_px: Floats, radius_px: float, scale: float) -> None:
    circle = rotated(np.array([[radius_px + 5 * scale, 0]]), np.linspace(0, 2 * np.pi, 33))
    for width_px, colour in ((4.5, palette.PAPER), (2, ROUTE)):
        painter.lines(_joined(centre_px + circle), width_px * scale, rgba(colour))


def draw_impulses(
    painter: Painter, centre_px: Floats, world: World, row: int, scale: float
) -> None:
    for _, colour, impulse in impulses_of(world, row):
        strength = math.hypot(*impulse)
        if strength < WEAKEST_IMPULSE:
            continue
        along = impulse / strength
        tail = centre_px + along * 10 * scale
        tip = tail + along * min(strength, 4) * ARROW_PX_PER_M_PER_S * scale
        barbs = tip + rotated(along[None] * 8 * scale, np.radians([150, -150]))
        strokes = np.array([[end, tip] for end in (tail, *barbs)])
        painter.lines(strokes, 4.5 * scale, rgba(palette.PAPER))
        painter.lines(strokes, 2.5 * scale, rgba(colour))


def _joined(points: Vectors) -> Floats:
    return np.stack([points[:-1], points[1:]], axis=1)
