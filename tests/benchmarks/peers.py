"""Other simulators on citysim's scenes. Each figure is pedestrian-seconds per second."""

import itertools
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import osmium
import shapely

import citysim
from citysim.activities.parties import Speeds
from citysim.stress import open_walkers

STEP_S = 0.1


def rvo2_open(people, duration_s):
    """Only `do_step` is timed. The goals are so far off that preferred velocities are set once."""
    import pyrvo

    random = np.random.default_rng(0)
    xy, goals = open_walkers(people, random)
    heading = (goals - xy) / np.hypot(*(goals - xy).T)[:, None]
    velocity = heading * Speeds().draw(np.ones(people, int), random)[:, None]
    # Step, neighbour distance, neighbours, two horizons, radius, top speed.
    simulator = pyrvo.RVOSimulator(STEP_S, 3.0, 10, 2.0, 2.0, 0.2, 2.5)
    for at, wanted in zip(xy.tolist(), velocity.tolist(), strict=True):
        simulator.set_agent_pref_velocity(simulator.add_agent(tuple(at)), tuple(wanted))
    simulator.do_step()
    began = time.perf_counter()
    for _ in range(round(duration_s / STEP_S)):
        simulator.do_step()
    return people * duration_s / (time.perf_counter() - began)


def trips_under_way(city, people):
    """Where citysim's own `city` scene has its people at the start, and where they are going."""
    simulation = citysim.Simulation(city, activities=[citysim.MoveToEntrance()], population=people)
    simulation.begin()
    crowd = simulation.crowd
    on_ground = (crowd.level == 0) & (crowd["goal_level"] == 0)
    return crowd.position[on_ground], crowd["goal"][on_ground]


def jupedsim_city(city, people, duration_s):
    """Its default model and 0.01 s step, on the largest piece of ground between the buildings."""
    import jupedsim

    solids = shapely.union_all(shapely.buffer(city.solid_ground, 0.05, join_style="mitre"))
    pieces = shapely.get_parts(shapely.box(*city.bounds).difference(solids.simplify(0.05)))
    ground = max(pieces, key=lambda piece: piece.area)
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=ground)
    origins, goals = trips_under_way(city, 2 * people)
    roomy = ground.buffer(-0.3)
    usable = shapely.contains_xy(roomy, *origins.T) & shapely.contains_xy(roomy, *goals.T)
    for origin, goal in itertools.islice(zip(origins[usable], goals[usable], strict=True), people):
        stage = simulation.add_waypoint_stage(tuple(goal), 0.8)
        journey = simulation.add_journey(jupedsim.JourneyDescription([stage]))
        simulation.add_agent(
            jupedsim.CollisionFreeSpeedModelAgentParameters(
                journey_id=journey, stage_id=stage, position=tuple(origin), radius=0.2
            )
        )
    began = time.perf_counter()
    simulation.iterate(round(duration_s / simulation.delta_time()))
    return simulation.agent_count() * duration_s / (time.perf_counter() - began)


def _sumo_tool(name, *arguments):
    import sumo

    began = time.perf_counter()
    command = [Path(sumo.SUMO_HOME, "bin", name), *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def netconvert(map_file, folder):
    """Returns the network file and the seconds that making it took."""
    xml, network = Path(folder, "map.osm"), Path(folder, "map.net.xml")
    with osmium.SimpleWriter(xml, overwrite=True) as writer:
        for element in osmium.FileProcessor(map_file):
            writer.add(element)
    options = ("--sidewalks.guess", "--crossings.guess", "--walkingareas", "--no-warnings")
    return network, _sumo_tool("netconvert", "--osm-files", xml, "-o", network, *options)


def sumo_city(map_file, city, people, duration_s):
    """The striping model at its default 1 s step; routing is timed, loading the network is not."""
    import pyproj

    to_degrees = pyproj.Transformer.from_crs(city.crs, "EPSG:4326", always_xy=True).transform
    origins, goals = (np.column_stack(to_degrees(*xy.T)) for xy in trips_under_way(city, people))
    with tempfile.TemporaryDirectory() as folder:
        network = netconvert(map_file, folder)[0]
        asked, walks, counts = (Path(folder, f"{name}.xml") for name in ("a", "w", "c"))
        persons = (
            f'<person id="{k}" depart="0">'
            f'<walk fromLonLat="{a[0]},{a[1]}" toLonLat="{b[0]},{b[1]}"/></person>'
            for k, (a, b) in enumerate(zip(origins, goals, strict=True))
        )
        asked.write_text(f"<routes>{''.join(persons)}</routes>")
        matching = ("--write-trips", "--ignore-errors", "--no-warnings")
        _sumo_tool("duarouter", "-n", network, "-r", asked, "-o", walks, *matching)
        common = ("-n", network, "--no-warnings", "--no-step-log", "--ignore-route-errors")
        loading_s = _sumo_tool("sumo", *common, "--end", 1)
        recording = ("--person-summary-output", counts)
        wall_s = _sumo_tool("sumo", *common, "-r", walks, "--end", duration_s, *recording)
        walking = sum(map(int, re.findall(r' walking="(\d+)"', counts.read_text())))
    return walking / (wall_s - loading_s)
