"""Pictures and videos, and so also what is drawn."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageSequence
from pytest import approx

from citysim.cli.main import main
from citysim.cli.view import load_replay
from citysim.engine.crowd import State
from citysim.output.maps import palette
from citysim.viewer.export import encoders
from citysim.viewer.options import Look
from citysim.viewer.scene.colours import ALARM, ALONE, DISTINCT, STATES
from citysim.viewer.scene.followed_person import ROUTE
from citysim.viewer.view import View
from tests.scenes import write_riverside
from tests.smallmaps import SmallMap
from tests.viewer.desktop import COMMAND
from tests.viewer.pixels import FLOOR, FRAMING, SIZE, box_of, corridor, people_in, where

pytestmark = pytest.mark.usefixtures("opengl")
REPLAY = f"view walks.csv --map scene.toml {FRAMING}"
WALKING = STATES[State.WALKING]


def picture(words):
    assert main([*words.split(), "--screenshot", "p.png"]) == 0
    return np.asarray(Image.open("p.png"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a DISPLAY to lack")
def test_a_run_is_pictured_with_no_display():
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    words = f"run scene.toml --duration 8 --colour state {FRAMING} --trajectories t.csv"
    command = [*COMMAND, *words.split(), "--screenshot", "p.png"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.endswith("Wrote t.csv, p.png\n"), done.stderr
    last = pd.read_csv("t.csv").query("t == 8")[["x", "y"]].to_numpy()
    drawn = np.array(people_in(Image.open("p.png"), WALKING))
    assert len(drawn) == len(last)
    assert np.abs(drawn[:, None] - last).max(axis=2).min(axis=0).max() < 0.1


@pytest.mark.parametrize(
    ("by", "walker", "waiter"),
    [
        ("activity", *DISTINCT[:2]),
        ("state", WALKING, STATES[State.WAITING]),
        ("speed", None, ALARM),
    ],
)
def test_colours(by, walker, waiter):
    drawn = picture(f"{REPLAY} --at 2.5 --colour {by}")
    assert people_in(drawn, waiter) == [(15, 3)]
    assert walker is None or people_in(drawn, walker) == [(7.5, 1)]


def test_only_those_with_company_get_a_groups_colour():
    Path("walks.csv").write_text("id,t,x,y,group\n1,0,2,2,1\n2,0,4,2,2\n3,0,6,2,2\n")
    drawn = picture(f"{REPLAY} --colour group")
    assert people_in(drawn, ALONE) == [(2, 2)]
    assert people_in(drawn, DISTINCT[2]) == [(4, 2), (6, 2)]


def test_a_trail_lies_behind_and_a_route_ahead():
    plain, trailed = (picture(f"{REPLAY} --at 4 {more}") for more in ("", "--overlay trails"))
    changed = (corridor(plain) != corridor(trailed)).any(axis=2)
    assert box_of(changed[40:]) == approx((100, 19, 176, 21), abs=2)  # from x = 5 to the body at 9
    following = picture(f"{REPLAY} --at 4 --follow 1")
    assert box_of(where(following, ROUTE))[2] == approx(320 + 6 * 20 + 5, abs=2)


def test_a_map_has_its_colours_its_graph_and_its_credit():
    town = SmallMap(reach_m=100)
    town.way((-90, 0), (90, 0), highway="residential", sidewalk="both", width="8")
    town.house(-20, 20, 16)
    town.house(60, -20, 16)
    town.rectangle(0, 10, 20, 30, leisure="park")
    town.rectangle(-10, -30, 10, -10, natural="water")
    town.write("town.osm")
    words = "run town.osm --duration 0 --rate 0 --size 640x400 --span 128 --look-at 18,59"
    drawn = picture(words)
    colours = {
        (-20, 20): palette.BUILDING,
        (13, 17): palette.SURFACES[palette.Surface.PARK],
        (0, -20): palette.SURFACES[palette.Surface.WATER],
        (30, 2): palette.SURFACES[palette.Surface.CARRIAGEWAY],
        (30, 5): palette.WALKWAYS[palette.EdgeKind.SIDEWALK],
        (40, 20): palette.GROUND,
    }
    for (x, y), colour in colours.items():
        assert tuple(drawn[200 - 5 * y, 320 + 5 * x]) == palette.rgb(colour)
    corner = np.s_[370:392, 470:630]
    assert where(drawn[corner], palette.PAPER).mean() > 0.3
    assert where(drawn[corner], palette.INK, 60).any()
    bar = where(drawn[355:368, 470:], palette.INK, 60).sum(axis=1).max()
    assert bar == approx(20 * 5, abs=3)
    sidewalk = np.s_[170:180, 470]
    assert not where(drawn, palette.ROUTE, 70)[sidewalk].any()
    assert where(picture(f"{words} --overlay graph"), palette.ROUTE, 70)[sidewalk].any()


def test_a_street_is_named_along_its_middle_unless_the_font_lacks_the_letters():
    drawn = []
    for name in ("", "Storgatan", "大通り"):
        town = SmallMap(reach_m=100)
        town.way((-90, 0), (90, 0), highway="residential", name=name)
        town.house(-20, 20)
        town.write("town.osm")
        drawn.append(picture("run town.osm --duration 0 --rate 0 --size 640x400 --span 200"))
    unnamed, named, illegible = drawn
    assert box_of((named != unnamed).any(axis=2)) == approx((292, 194, 348, 207), abs=5)
    assert (illegible == unnamed).all()


def test_a_gif_plays_at_the_speed_asked_for():
    assert main(f"{REPLAY} --colour state --video v.gif --speed 12.5 --at 2".split()) == 0
    with Image.open("v.gif") as video:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(video)]
        assert video.info["duration"] == 80
    assert [people_in(frame, WALKING) for frame in frames] == [[(x, 1)] for x in range(7, 16)]


def test_an_mp4_holds_a_run_to_its_last_moment():
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    words = f"run scene.toml --duration 2 --speed 6 {FRAMING} --video v.mp4 --screenshot p.png"
    assert main(words.split()) == 0
    about, *frames = ffmpeg.read_frames("v.mp4")
    assert (about["size"], about["fps"], len(frames)) == (SIZE, 30, 11)
    first, last = (np.frombuffer(frames[k], np.uint8).reshape(400, 640, 3) for k in (0, -1))
    final = corridor(Image.open("p.png")).astype(int)
    assert np.abs(corridor(last) - final).mean() < np.abs(corridor(first) - final).mean() / 1.5
    assert where(corridor(last), FLOOR).mean() > 0.7


def test_a_run_that_fails_keeps_its_video_so_far(capsys):
    Path("mine.py").write_text(
        "import citysim\nclass Fails(citysim.Behaviour):\n"
        "    def behave(self, world, who): return None if world.time_s < 2.5 else 1 / 0"
    )
    words = f"run scene.toml --behaviour mine.py:Fails --speed 12.5 {FRAMING} --summary s.json"
    assert main([*words.split(), "--video", "v.gif"]) == 1
    assert "division by zero" in capsys.readouterr().err
    with Image.open("v.gif") as video:
        assert video.n_frames == 3
    assert json.loads(Path("s.json").read_text())["interrupted"]
    assert not list(Path().glob(".*"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("output", ["--screenshot f.png", "--video f.gif", "--video f.mp4"])
def test_a_full_disk_gets_one_line(output, capsys):
    if output.endswith("mp4"):
        pytest.importorskip("imageio_ffmpeg")
    name = output.split()[1]
    Path(name).symlink_to("/dev/full")
    assert main(f"{REPLAY} --speed 100 {output}".split()) == 1
    assert capsys.readouterr().err.startswith(f"citysim: Cannot write {name}: No space left")


def test_an_mp4_without_ffmpeg_fails_before_the_run(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setattr(encoders.shutil, "which", lambda _: None)
    assert main(["run", "scene.toml", "--video", "v.mp4", "--trips", "r.csv"]) == 1
    assert "citysim[video]" in capsys.readouterr().err
    assert not Path("r.csv").exists()


def test_levels_are_drawn_in_order_or_one_alone(tmp_path, capsys):
    write_riverside(tmp_path)
    rows = "1,0,0,0,-1\n2,0,0,20,0\n3,0,20,20,0\n4,0,6,10,1\n"
    Path("walks.csv").write_text("id,t,x,y,level\n" + rows)
    words = "view walks.csv --map riverside.osm --colour state --size 640x400 --span 80"

    def seen(drawn, points):
        return ["#" + drawn[200 - 8 * y, 320 + 8 * x].tobytes().hex() for x, y in points]

    people, ground = [(0, 0), (0, 20), (20, 20), (6, 10)], [(2, 1), (2, 21), (20, 1)]
    road, path = (
        palette.SURFACES[palette.Surface.CARRIAGEWAY],
        palette.WALKWAYS[palette.EdgeKind.FOOTPATH],
    )
    together, below = picture(words), picture(f"{words} --level -1")
    assert seen(together, ground) == [road, road, palette.BELOW_GROUND]
    assert [colour == WALKING for colour in seen(together, people)] == [False, False, True, True]
    assert road not in seen(together, people)  # the covered are faint, not gone
    assert [colour == path for colour in seen(below, ground)] == [True, False, True]
    assert [colour == WALKING for colour in seen(below, people)] == [True, False, False, False]
    assert main([*words.split(), "--level", "5", "--screenshot", "p.png"]) == 2
    assert "Choose from: -1, 0, 1." in capsys.readouterr().err


def test_keys_step_through_the_levels_and_following_takes_the_stairs(tmp_path):
    from pyglet.window import key

    from citysim.viewer.window.controls import Controls

    write_riverside(tmp_path)
    Path("walks.csv").write_text("id,t,x,y,level\n1,0,-50,19,0\n1,1,-50,18,-1\n")
    view = View(load_replay(Path("walks.csv"), "riverside.osm")[0], Look(level=0, follow=1))
    view.source.seek(1)
    view.aim(0)
    assert view.level == -1
    controls, shown = Controls(view, 1), []
    controls.on_text("v")
    for symbol in (None, key.PAGEDOWN, key.PAGEDOWN, key.PAGEDOWN, key.PAGEUP, key.PAGEUP):
        controls.on_key_press(symbol, 0)
        shown.append(view.level)
    assert shown == [None, 0, -1, -1, 0, 1]
