"""The scenes of `citysim stress`, and timing them."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from citysim.activities.move_to_entrance import MoveToEntrance
from citysim.activities.parties import Speeds
from citysim.arrays import Vectors
from citysim.behaviours.operational.avoidance import Avoidance
from citysim.city.floor import floor_plan
from citysim.city.model import City
from citysim.engine.behaviour import Model
from citysim.routing.routes import Goals
from citysim.simulation import Simulation

OPEN_DENSITY = 0.5  # per m²
GATHERING_DENSITY = 3.0  # at which the `dense` crowd sets out
PACKED_SPEED = 0.05  # m/s: the mean progress below which it counts as packed
LONGEST_PACKING_S = 120
FAR_M = 10_000.0


def scattered(people: int, density: float, random: np.random.Generator) -> Vectors:
    """A disc of people, one somewhere in each cell of a lattice."""
    cell_m = density**-0.5
    steps = np.arange(-(reach := math.isqrt(people // 3) + 2), reach + 1)
    xy = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * cell_m
    xy = xy[np.sort(np.argsort((xy**2).sum(axis=1), kind="stable")[:people])]
    jittered: Vectors = xy + random.uniform(-1, 1, xy.shape) * (cell_m - 0.42) / 2
    return jittered


def open_walkers(people: int, random: np.random.Generator) -> tuple[Vectors, Vectors]:
    """Where the `open` scene's people start, and their goals."""
    xy, angle = scattered(people, OPEN_DENSITY, random), random.uniform(0, 2 * np.pi, people)
    return xy, xy + FAR_M * np.column_stack([np.cos(angle), np.sin(angle)])


def _field(**settings: Any) -> Simulation:
    return Simulation(
        floor_plan(shapely.Point(0, 0).buffer(2 * FAR_M, quad_segs=1).envelope), **settings
    )


def _walk(simulation: Simulation, xy: Vectors, goals: Vectors) -> None:
    world = simulation.world
    speeds = Speeds().draw(np.ones(len(xy), np.int64), world.random("speeds"))
    who = world.add_people(xy, preferred_speed=speeds)
    world.send(who, Goals.straight_to(goals))


def _open(people: int, **settings: Any) -> Simulation:
    simulation = _field(**settings)
    _walk(simulation, *open_walkers(people, simulation.world.random("scene")))
    return simulation


def _empty(people: int, **settings: Any) -> Simulation:
    simulation = _field(model=Model([Avoidance()], "avoidance"), **settings)
    simulation.world.add_people(scattered(people, OPEN_DENSITY, simulation.world.random("scene")))
    return simulation


def _dense(people: int, **settings: Any) -> Simulation:
    simulation = _field(**settings)
    crowd = simulation.crowd
    xy = scattered(people, GATHERING_DENSITY, simulation.world.random("scene"))
    _walk(simulation, xy, np.zeros_like(xy))
    crowd["reach_m"][:] = 1e-12  # so that nobody ever arrives
    for _ in range(LONGEST_PACKING_S):
        simulation.run(1)
        if (crowd.velocity * crowd.heading).sum(axis=1).mean() < PACKED_SPEED:
            break
    return simulation


FIELD_SCENES: dict[str, Callable[..., Simulation]] = {
    "open": _open,
    "empty": _empty,
    "dense": _dense,
}


def build_scene(scene: str, people: int, city: City | None, **settings: Any) -> Simulation:
    if city is not None:
        return Simulation(city, activities=[MoveToEntrance()], population=people, **settings)
    return FIELD_SCENES[scene](people, **settings)


def stress(
    scene: str,
    people: int,
    duration_s: float,
    *,
    load: Callable[[], City] | None = None,
    prepare: Callable[[Simulation], object] | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """`load` gives the `city` scene its map. Placing and routing that scene's people is timed."""
    began = time.perf_counter()
    city = load() if load else None
    build_scene(scene, min(people, 200), city, **settings).run(3)  # compiles or loads the kernels
    simulation = build_scene(scene, people, city, **settings)
    if prepare:
        prepare(simulation)
    before, first_step = simulation.phase_seconds, simulation.world.steps
    timed = time.perf_counter()
    simulation.begin()
    phases = {"start": time.perf_counter() - timed}
    person_steps, speeds = 0, []
    for _ in simulation.stepping(duration_s):
        crowd = simulation.crowd
        person_steps += len(crowd)
        if simulation.world.steps % 10 == first_step % 10 and len(crowd):
            speeds.append(float(np.hypot(*crowd.velocity[:: len(crowd) // 5000 + 1].T).mean()))
    simulation.close()
    wall_s, world = time.perf_counter() - timed, simulation.world
    steps = world.steps - first_step
    phases |= {name: s - before.get(name, 0) for name, s in simulation.phase_seconds.items()}
    return {
        "scene": scene,
        "agents": round(person_steps / max(steps, 1)),
        "dt": world.step_s,
        "threads": world.workers.threads,
        "simulated_s": round(steps * world.step_s, 6),
        "wall_s": round(wall_s, 4),
        "setup_s": round(timed - began, 3),
        "pedestrian_seconds_per_s": round(person_steps * world.step_s / wall_s),
        "steps_per_s": round(person_steps / wall_s),
        "mean_speed": round(float(np.mean(speeds or np.hypot(*simulation.crowd.velocity.T))), 3),
        "stuck": world.progress.stuck,
        "peak_memory_mb": peak_memory_mb(),
        "phases": {name: round(seconds, 4) for name, seconds in phases.items()},
    }


def peak_memory_mb() -> float:
    if sys.platform == "win32":
        import psutil

        return round(float(psutil.Process().memory_info().peak_wset) / 2**20, 1)
    if sys.platform == "linux":  # where ru_maxrss also covers the parent process
        status = Path("/proc/self/status").read_text(encoding="ascii", errors="replace")
        return round(int(status.partition("VmHWM:")[2].split()[0]) / 1024, 1)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20, 1)
