"""Small scenarios that the tests of commands, scenario files and outputs share."""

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
