"""Robijn's experiment (2014) on our grid: people who only bump into each other, by cell size."""

import time

import numpy as np
import shapely

import citysim

SIDE_M, RADIUS_M = 1000, 0.6
PEOPLE = (1000, 10_000, 50_000, 100_000)
CELLS_M = (2, 3, 5, 10, 25, 50, 100)
FRAMES = 12


class Browse(citysim.Behaviour):
    period_s = 5.0

    def behave(self, world, who):
        return world.random("browse").normal(0, 1, (len(who), 2))


def frame_ms(people, cell_m):
    """A whole step on one thread, with the grid built and searched anew in each."""
    model = citysim.Model([Browse()], radius_m=RADIUS_M)
    floor = citysim.floor_plan(shapely.box(0, 0, SIDE_M, SIDE_M))
    simulation = citysim.Simulation(floor, model=model, threads=1)
    world = simulation.world
    world.add_people(world.random("scene").uniform(1, SIDE_M - 1, (people, 2)))
    simulation.run(5)
    world.neighbours.band_m, seconds = float(cell_m), []
    for _ in range(FRAMES):
        world.neighbours.are_stale = True
        world.crowd["neighbour_range"][:] = 2 * RADIUS_M + 0.3
        began = time.perf_counter()
        simulation.step()
        seconds.append(time.perf_counter() - began)
    return 1000 * np.median(seconds)


def print_table():
    print("Collisions only, ms a frame, by people and cell size:")
    print(" " * 8 + "".join(f"{cell:>6} m" for cell in CELLS_M))
    for people in PEOPLE:
        print(f"{people:>8,}" + "".join(f"{frame_ms(people, cell):8.2f}" for cell in CELLS_M))
