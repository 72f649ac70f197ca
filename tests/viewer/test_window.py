"""The real window, worked with keys and mouse on a virtual display."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pandas as pd
from PIL import Image
from pytest import approx

import citysim
from citysim.engine.crowd import State
from citysim.output.maps import palette
from citysim.viewer.scene.colours import ALARM, STATES
from citysim.viewer.scene.followed_person import ROUTE
from tests.scenes import CORRIDOR, write_scene
from tests.viewer.desktop import COMMAND, User, wait_for
from tests.viewer.pixels import FLOOR, FRAMING, at, box_of, corridor, people_in, where

WALKING, WAITING = STATES[State.WALKING], STATES[State.WAITING]
FILES = "--trajectories t.csv --trips r.csv --summary s.json --threads 1"


def floor_is(left, top, right, bottom):
    """The walls cover a pixel or two of the floor."""
    expected = approx((left, top, right, bottom), abs=2.5)
    return lambda screen: box_of(where(screen, FLOOR, 0)) == expected


def paused_at_s(user):
    title = wait_for(lambda: "paused" in user.title and user.title)
    minutes, seconds = title.rpartition(" ")[2].split(":")
    return 60 * int(minutes) + float(seconds)


def test_a_replay_is_wound_panned_and_zoomed(display, tmp_path):
    with User(
        display, f"view walks.csv --map scene.toml --colour state {FRAMING}", tmp_path
    ) as user:
        user.do("key space Home")
        screen = user.sees(lambda s: people_in(s, WALKING) == [(5, 1)])
        assert people_in(screen, WAITING) == [(15, 3)]
        user.do("key period period period")
        wait_for(lambda: paused_at_s(user) == 3)  # or the way there would pass for the way back
        user.do("key comma")
        wait_for(lambda: paused_at_s(user) == 2)
        user.sees(lambda s: people_in(s, WALKING) == [(7, 1)])

        user.do("mousemove 202 371 click 1")  # a quarter along the slider, between two frames
        user.sees(lambda s: people_in(s, WALKING) == [(7.5, 1)])
        user.do("mousedown 1 mousemove 300 371 mousemove 438 300 mouseup 1")
        screen = user.sees(lambda s: people_in(s, WALKING) == [(12.5, 1)])
        assert people_in(screen, WAITING) == []
        user.do("key space")
        user.sees(lambda s: people_in(s, WALKING) == [(15, 1)])
        wait_for(lambda: paused_at_s(user) == 10)

        user.do("mousemove 300 200 mousedown 1 mousemove 330 190 mousemove 360 180 mouseup 1")
        user.sees(floor_is(180, 140, 580, 220))
        user.do("mousemove 580 220 click 4")  # the corner under the pointer stays there
        user.sees(floor_is(580 - 520, 220 - 104, 580, 220))
        user.do("key 0")
        user.sees(floor_is(26, 141, 614, 259))
        user.resize(500, 340)
        user.sees(floor_is(0, 111, 500, 229))

        user.do("mousemove 9 9 key p q")
        assert user.ending()[0] == 0


def test_watching_a_run_does_not_change_it(display, tmp_path):
    command = f"run scene.toml --speed 0.0625 --colour state {FRAMING} {FILES}"
    with User(display, command, tmp_path) as user:
        user.do("key space period")
        first_s = paused_at_s(user)
        user.do("key period period")
        wait_for(lambda: paused_at_s(user) >= first_s + 0.2 - 1e-6)
        plain = user.sees(lambda s: len(people_in(s, WALKING)) > 10)
        assert all(x < 5.5 for x, _ in people_in(plain, WALKING))

        user.do("key d")  # the crowd is dense enough for orange
        user.sees(lambda s: where(corridor(s)[:, :80], FLOOR, 30).mean() < 0.05)
        user.do("key d c")  # by speed
        user.sees(lambda s: people_in(s, WALKING) != people_in(plain, WALKING))
        user.do("key h")
        user.sees(lambda s: where(s[180:220, 200:440], palette.PAPER).mean() > 0.5)
        user.do("key Escape p")
        wait_for(Path("citysim-1.png").exists)
        assert floor_is(120, 160, 520, 240)(Image.open("citysim-1.png"))

        user.do("mousemove {} {} click 1".format(*at(*people_in(plain, WALKING)[-1])))
        ring = approx((308, 188, 333, 212), abs=9)  # in the middle, where the camera has put them
        user.sees(lambda s: box_of(where(s[:214, :333], ROUTE, 30)) == ring)
        user.sees(lambda s: where(s[190:210, 600:], ROUTE).any())  # their way east
        user.do("key t g 1 f f f space")
        status, out, _ = user.ending()
    assert status == 0
    assert "20 arrived" in out
    assert not json.loads(Path("s.json").read_text())["interrupted"]
    citysim.run("scene.toml", trajectories="unseen.csv", trips="unseen-trips.csv")
    assert Path("t.csv").read_bytes() == Path("unseen.csv").read_bytes()
    assert Path("r.csv").read_bytes() == Path("unseen-trips.csv").read_bytes()


def test_intervening_and_closing_the_window_leave_whole_files(display, tmp_path):
    with User(display, f"run scene.toml --speed 0.0625 {FRAMING} {FILES}", tmp_path) as user:
        user.do("key space mousemove {} {} key x".format(*at(15, 2)))
        screen = user.sees(lambda s: where(corridor(s)[:, 200:], ALARM).any())
        assert box_of(where(corridor(screen)[:, 200:], ALARM)) == approx((98, 0, 102, 80), abs=2)
        user.do("key x")
        user.sees(lambda s: not where(corridor(s)[:, 200:], ALARM).any())
        user.do("key a")  # who stand at first, and so are red
        user.sees(lambda s: len([x for x, _ in people_in(s, ALARM) if x > 6.9]) > 80)
        user.do("key e 1 f f space")
        user.sees(lambda s: len([x for x, _ in people_in(s, ALARM) if x > 6.9]) < 80)
        user.close_window()
        status, _, err = user.ending()
    assert (status, err.splitlines()[-1]) == (130, "citysim: interrupted")
    summary = json.loads(Path("s.json").read_text())
    assert summary["interrupted"]
    assert [act["action"] for act in summary["interventions"]] == [
        "close",
        "reopen",
        "drop",
        "evacuate",
    ]
    assert summary["spawned"] + summary["queued"] == 120
    assert pd.read_csv("t.csv").t.max() == int(summary["simulated_s"])
    assert pd.read_csv("r.csv").id.nunique() == summary["spawned"]


def test_a_run_without_a_duration_lasts_until_it_is_quit(display, tmp_path):
    write_scene(tmp_path, CORRIDOR.replace("duration = 60", ""), end="start = 9000")
    with User(display, f"run scene.toml --speed 512 {FRAMING} {FILES}", tmp_path) as user:

        def is_past_five_minutes():
            user.do("key space")
            time_s = paused_at_s(user)
            user.do("key space")
            return time_s > 300 or not wait_for(lambda: "paused" not in user.title)

        wait_for(is_past_five_minutes)
        user.do("key q")
        assert user.ending()[0] == 0
    summary = json.loads(Path("s.json").read_text())
    assert summary["interrupted"]
    assert summary["settings"]["duration"] == summary["simulated_s"] > 300


def test_sigterm_ends_a_paused_window(display, tmp_path):
    with User(display, f"run scene.toml --speed 0.0625 {FRAMING} {FILES}", tmp_path) as user:
        user.do("key space")
        paused_at_s(user)
        user.process.send_signal(signal.SIGTERM)
        assert user.ending()[0] == 130
    spawned = json.loads(Path("s.json").read_text())["spawned"]
    assert pd.read_csv("r.csv").outcome.tolist() == ["under_way"] * spawned


def test_an_old_opengl_is_named_before_anything_is_written(display, tmp_path):
    environment = {**os.environ, "DISPLAY": display, "MESA_GL_VERSION_OVERRIDE": "2.1"}
    words = f"run scene.toml {FILES}".split()
    done = subprocess.run([*COMMAND, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert "OpenGL 3.3" in done.stderr
    assert "--headless" in done.stderr
    assert not list(tmp_path.glob("[trs].*"))
