"""Queuing is told from gridlock. People follow scripts here, so that no walking model matters."""

import time
from dataclasses import dataclass

import numba
import numpy as np
import pytest

import citysim
from citysim.cli.main import main
from citysim.output.summary import summarise
from tests.floors import on_floor, walk


@dataclass
class Scripted(citysim.Behaviour):
    velocity_of: object  # from ids and the time

    def behave(self, world, who):
        return np.column_stack(self.velocity_of(world.crowd.id[who], world.time_s)).astype(float)


def block(west=0, columns=10, rows=10):
    """Ids rise westwards."""
    return [(west - 0.6 * x, 0.6 * y) for x in range(columns) for y in range(rows)]


def after(duration_s, xy, velocity_of, **columns):
    ghosts = citysim.ContactRule(bodies_restrict=False, separation_passes=0)
    simulation = on_floor(model=citysim.Model([Scripted(velocity_of)], contact=ghosts), dt=0.2)
    walk(simulation, xy, [(45, y) for _, y in xy], **columns)
    simulation.run(duration_s)
    return simulation.summary()["stuck"], simulation.summary()["gridlocked"]


def standing(ids, time_s):
    return 0 * ids, 0 * ids


def one_leaves_every_30_s(ids, time_s):
    return 1.3 * (ids < time_s // 30), 0 * ids


def test_a_plug_is_gridlocked_soon_after_it_is_stuck():
    assert after(65, block(), standing) == (100, 0)
    assert after(75, block(), standing) == (100, 100)


def test_a_long_queue_that_is_slowly_served_is_not():
    assert after(200, block(columns=70), one_leaves_every_30_s) == (699, 0)


def test_a_queue_locks_once_its_service_stops():
    def served_for_a_while(ids, time_s):
        return one_leaves_every_30_s(ids, min(time_s, 90))

    assert after(150, block(), served_for_a_while) == (99, 0)
    assert after(170, block(), served_for_a_while) == (99, 97)


def test_a_queue_elsewhere_does_not_serve_a_plug():
    assert after(100, block() + block(west=-14, columns=3), one_leaves_every_30_s) == (129, 30)


def test_nor_does_one_on_another_level():
    level = np.repeat([0, -1], 100)
    assert after(100, block() * 2, one_leaves_every_30_s, level=level) == (199, 100)


def test_nor_do_those_who_join_it_pass_by_or_shuffle_about():
    joining = [(-20 - 3 * k, 0.6 * k) for k in range(10)]
    passing = [(-4 * k, -1) for k in range(10)]

    def about(ids, time_s):
        joins = (ids >= 100) & (ids < 110) & (time_s < (14 + 3 * (ids - 100)) / 0.5)
        shuffles = (ids < 10) * np.sign(np.sin(time_s / 4))
        return 0.5 * joins + 0.6 * (ids >= 110) - 0.25 * shuffles, 0 * ids

    stuck, gridlocked = after(80, block() + joining + passing, about)
    assert stuck == gridlocked == 90


@pytest.mark.parametrize(
    ("state", "counts"),
    [("WAITING", (90, 0)), ("QUEUING", (90, 0)), ("DWELLING", (90, 90)), ("PANIC", (100, 100))],
)
def test_those_behind_people_who_await_their_turn_are_queuing(state, counts):
    states = np.repeat([citysim.State[state], citysim.State.WALKING], [10, 90])
    assert after(80, block(), standing, state=states) == counts


def test_a_plug_in_that_gave_one_of_the_newer_keys_still_may():
    class Own(citysim.Observer):
        def summarise(self, world):
            return {"gridlocked": "no"}

    simulation = on_floor()
    simulation.add(Own())
    assert (summarise(simulation)["gridlocked"], summarise(simulation)["trapped"]) == ("no", 0)


def test_the_closing_lines_and_the_report_tell_them_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gate.py").write_text(
        "import citysim\n"
        "class Slow(citysim.Behaviour):\n"
        "    def limit_speed(self, world, who):\n"
        "        return 2.0 * (world.crowd.id[who] < world.time_s // 30)\n"
        "class Shut(Slow):\n"
        "    def limit_speed(self, world, who): return 0.0 * who\n"
    )
    (tmp_path / "room.toml").write_text(
        'walkable = "POLYGON ((0 0, 30 0, 30 8, 0 8, 0 0))"\nduration = 85\ndt = 0.2\n'
        'places = { in.area = "POLYGON ((2 3, 4 3, 4 5, 2 5, 2 3))", out.xy = [28, 4] }\n'
        'flows = [{ from = "in", to = "out", count = 5 }]\n'
    )

    def told(gate):
        assert (
            main(f"run room.toml --headless --behaviour gate.py:{gate} --report r.html".split())
            == 0
        )
        return capsys.readouterr().out, (tmp_path / "r.html").read_text("utf-8")

    lines, page = told("Slow")
    assert "none gridlocked" in lines and "Queuing: " in lines and "Gridlocked" not in lines
    assert "Nobody was gridlocked" in page and 'id="gridlock"' not in page
    lines, page = told("Shut")
    assert "Gridlocked: 5 stood" in lines and "Queuing" not in lines and "none" not in lines
    assert "Gridlock:</b> 5 people" in page and "being served" not in page


def test_wall_time_leaves_out_compiling():
    class Compiling(citysim.Observer):
        def observe(self, world):
            if world.steps == 1:
                function = numba.njit(lambda x: x + 1)
                function(1)
                self.compile_s = function.get_metadata(function.signatures[0])["timers"][
                    "compiler_lock"
                ]

    simulation = on_floor()
    simulation.add(observer := Compiling())
    began = time.perf_counter()
    simulation.step()
    assert (
        0
        <= simulation.summary()["wall_s"]
        <= time.perf_counter() - began - observer.compile_s + 1e-3
    )
