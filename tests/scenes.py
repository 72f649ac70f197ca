"""Small scenarios that the tests of commands, scenario files and outputs share."""

from tests.smallmaps import SmallMap

CORRIDOR = """
duration = 60
walkable = "POLYGON ((0 0, 20 0, 20 4, 0 4, 0 0))"

[places.west]
area = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"
[places.east]
area = "POLYGON ((19 0, 20 0, 20 4, 19 4, 19 0))"

[[flows]]
from = "west"
to = "east"
count = 20
"""


def write_scene(folder, text=CORRIDOR, *, top="", end=""):
    """`top` is for top-level keys, and `end` for the flow's own keys and for further tables."""
    path = folder / "scene.toml"
    path.write_text(f"{top}\n{text}{end}\n", "utf-8")
    return path


def write_fork(folder, north="North Road", south="South Road", end=""):
    """A map on which 30 people walk east by the shorter of two ways, and 10 walk back."""
    town = SmallMap(reach_m=80)
    town.way((-60, 0), (-30, 0), highway="footway", name="West End")
    town.way((-30, 0), (-20, 8), (20, 8), (30, 0), highway="footway", name=north)
    town.way((-30, 0), (-20, -25), (20, -25), (30, 0), highway="footway", name=south)
    town.way((30, 0), (60, 0), highway="footway", name="East End")
    town.write(folder / "fork.osm")
    return write_scene(folder, FORK, end=end)


FORK = """
map = "fork.osm"
coordinates = "metres"
places = { west = { xy = [-59, 0] }, east = { xy = [59, 0] } }
flows = [
  { from = "west", to = "east", count = 30, rate = 0.4, speed = { mean = 1.5, sd = 0 } },
  { from = "east", to = "west", count = 10, rate = 0.2, speed = { mean = 1.5, sd = 0 } },
]
"""


def write_riverside(folder):
    """A walk on level -1 and a path on the ground, both along x, under a road bridge along y.

    The walk is at y = 0 and the path at y = 20. Stairs join them at x = -50.
    """
    town = SmallMap(reach_m=80)
    town.rectangle(-80, -30, 80, -4, natural="water")
    town.way((-50, 0), (70, 0), highway="footway", layer=-1, level=-1, width=4)
    town.way((-50, 0), (-50, 20), highway="steps", level="-1;0", incline="up", width=2)
    town.way((-70, 20), (-50, 20), (70, 20), highway="footway", width=4)
    road = {"highway": "tertiary", "width": 10, "sidewalk": "both"}
    town.way((0, -40), (0, 40), bridge="yes", layer=1, **road)
    town.way((0, -80), (0, -40), **road)
    town.way((0, 40), (0, 80), **road)
    town.write(folder / "riverside.osm")
    (folder / "riverside.toml").write_text(
        'map = "riverside.osm"\ncoordinates = "metres"\nduration = 45\n'
        "places.west = { xy = [-25, 0], level = -1 }\nplaces.east = { xy = [25, 0], level = -1 }\n"
        'flows = [{ from = "west", to = "east", count = 6, rate = 2, speed = { sd = 0 } }]\n'
    )
    return folder / "riverside.toml"
