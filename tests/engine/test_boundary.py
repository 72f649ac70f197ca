"""A plug-in can do what a built-in does. Nothing here but the scenes imports a deeper module."""

import dataclasses
from typing import ClassVar

import numpy as np
import pytest
import shapely

import citysim
from citysim import Layer, State
from tests.floors import Push, column, on_floor, walk
from tests.smallmaps import SmallMap


class StraightOn(citysim.Behaviour):
    """Knows nothing of headings, groups, lights or stairs."""

    def behave(self, world, who):
        way = world.crowd.aim[who] - world.crowd.position[who]
        return way * (world.crowd.preferred_speed[who] / (np.hypot(*way.T) + 1e-9))[:, None]


def default_with(name, own):
    """The newcomer goes last, wherever its namesake stood."""
    others = [b for b in citysim.named_model("default").behaviours if type(b).__name__ != name]
    return citysim.Model([*others, own])


def test_with_a_walker_of_ones_own_groups_signals_and_stairs_still_work():
    town = SmallMap()
    town.way((0, -60), (0, 0), (0, 60), highway="primary", lanes=2, sidewalk="no")
    town.node(0, 0, highway="crossing", crossing="traffic_signals")
    crossing = {"footway": "crossing", "crossing": "traffic_signals"}
    town.way((-6, 0), (0, 0), (6, 0), highway="footway", **crossing)
    town.way((-40, 0), (-6, 0), highway="footway", width=4)
    town.way((6, 0), (20, 0), highway="footway", width=4)
    town.way((20, 0), (30, 0), highway="steps", incline="up", width=4)
    town.way((30, 0), (45, 0), highway="footway", width=4)
    model = default_with("WalkToPoint", StraightOn())
    simulation = citysim.Simulation(town.city(), activities=[], model=model, threads=1)
    world, crowd, seen = simulation.world, simulation.crowd, []
    for _ in range(3):  # a third of a cycle apart, so that one pair meets red
        who = world.add_people(
            [(-38, 0.4), (-38, -0.4)], group_sizes=[2], preferred_speed=[1.1, 1.4]
        )
        world.send(who, world.router.to_points(np.array([(44.0, 0)])))
        for _ in simulation.stepping(20 if world.time_s < 30 else 150):
            seen.append(
                np.c_[crowd.id, crowd.position, crowd.velocity[:, 0], crowd.state][
                    crowd.id.argsort()
                ]
            )
    person, x, _, speed, state = np.vstack(seen).T
    assert simulation.summary()["arrived"] == 6
    assert np.abs(x[person == 0][:200] - x[person == 1][:200]).max() < 1  # apart, 6 m
    assert (state == State.WAITING).sum() > 100
    assert x[state == State.WAITING].max() < -3
    assert speed[(x > 22) & (x < 28)].mean() == pytest.approx(0.52, abs=0.08)


@dataclasses.dataclass
class KeepDistance(citysim.Behaviour):
    """`Avoidance` again, as the page on models gives it."""

    strength: float
    range_m: float
    wall_range_m: float
    period_s: float
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world, who):
        view = world.view(who)
        gap_m = np.maximum(view["distance"] - np.abs(view["contact"]), 0)
        push = (
            (view["stranger"] > 0) * np.maximum(1 - gap_m / self.range_m, 0) ** 2 / view["distance"]
        )
        wall = (
            np.clip(1 - (view["wall_m"] - view["radius"]) / self.wall_range_m, 0, 1) ** 2
            / view["wall_m"]
        )
        ahead = (push * view["ahead"]).sum(axis=1) + wall * view["wall_ahead"]
        left = (push * view["left"]).sum(axis=1) + wall * view["wall_left"]
        east, north = view["east"], view["north"]
        return -self.strength * np.c_[ahead * east - left * north, ahead * north + left * east]


def test_a_built_in_rebuilt_from_the_public_api_moves_people_alike():
    def positions(model):
        ends = [citysim.Place(shapely.box(x, 0, x + 4, 2)) for x in (0, 16)]
        flow = citysim.Flow(*ends, 16, group_sizes={1: 0.5, 2: 0.5})
        simulation = on_floor(shapely.box(0, 0, 20, 2), activities=[flow], model=model)
        simulation.run(1.5)
        return simulation.crowd.position[simulation.crowd.id.argsort()]

    default = citysim.named_model("default")
    (built_in,) = (b for b in default.behaviours if type(b).__name__ == "Avoidance")
    own = KeepDistance(**dataclasses.asdict(built_in))
    assert positions(default_with("Avoidance", own)) == pytest.approx(positions(default), abs=1e-3)
    without = default_with("Avoidance", dataclasses.replace(own, strength=0))
    assert np.abs(positions(without) - positions(default)).max() > 0.05


def test_layers_are_asked_in_their_order_whatever_the_list_says():
    def named(name, its_layer):
        def behave(self, world, who):
            calls.append(name)

        return type(name, (citysim.Behaviour,), {"behave": behave, "layer": its_layer})()

    calls = []
    kinds = [
        ("step", Layer.OPERATIONAL),
        ("own", None),
        ("way", Layer.TACTICAL),
        ("goal", Layer.STRATEGIC),
    ]
    simulation = on_floor(model=citysim.Model([named(*kind) for kind in kinds]))
    simulation.world.add_people([(0, 0)])
    simulation.step()
    assert calls == ["goal", "way", "step", "own"]


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"reads": ("prefered_speed",)}, "needs the column 'prefered_speed'.*preferred_speed"),
        ({"writes": ("position",)}, "writes 'position', which is the engine's"),
        ({"writes": ("aim",)}, "writes 'aim' too late; set its layer to TACTICAL"),
    ],
)
def test_a_model_is_checked_when_it_is_built(declared, words):
    kind = type("Odd", (citysim.Behaviour,), {"layer": Layer.OPERATIONAL, **declared})
    with pytest.raises(citysim.CitysimError, match=f"Odd {words}"):
        on_floor(model=citysim.Model([kind()]))


def test_traits_are_shared_by_a_group_and_independent_between_names_and_seeds():
    def traits(seed, name):
        world = on_floor(model=citysim.Model([]), seed=seed).world
        who = world.add_people(np.zeros((40_000, 2)), group_sizes=np.full(20_000, 2))
        return world.trait(name, who)

    stranger = traits(0, "stranger")
    assert (stranger[::2] == stranger[1::2]).all()
    assert (stranger == traits(0, "stranger")).all()
    for other in (traits(0, "jaywalks"), traits(1, "stranger")):
        assert (other[stranger < 0.1] < 0.1).mean() == pytest.approx(0.1, abs=0.025)


def test_of_two_states_the_graver_wins_and_only_its_owner_ends_it():
    world = on_floor(model=citysim.Model([])).world
    who, crowd = world.add_people([(0, 0), (2, 0)]), world.crowd
    crowd.enter(who[:1], State.FALLEN)
    crowd.enter(who, State.PANIC)
    assert crowd.state.tolist() == [State.FALLEN, State.PANIC]
    crowd.leave(who, State.PANIC)
    assert crowd.state.tolist() == [State.FALLEN, State.WALKING]


def test_whoever_is_taken_off_their_route_walks_to_the_aim_given_and_then_goes_on():
    simulation = on_floor()
    world, ids = simulation.world, walk(simulation, [(0, 0)], [(12, 0)])
    world.leave_route(world.everyone)
    world.crowd.aim[:] = 0, 40
    simulation.run(4)
    assert column(simulation, "position", ids)[0] == pytest.approx([0, 5.2], abs=0.3)
    world.rejoin_route(world.everyone)
    simulation.run(15)
    assert simulation.summary()["arrived"] == 1


def test_leaning_leaves_a_users_weight_alone():
    no_turns = default_with("TakeTurns", citysim.Behaviour())
    simulation = on_floor(shapely.box(-5, -0.25, 5, 0.25), model=no_turns)
    ids = walk(simulation, [(-1, 0), (1, 0)], [(30, 0), (-30, 0)], weight=[3, 3])
    most = max(simulation.crowd.leaning.max() for _ in simulation.stepping(8))
    assert most > 1
    assert column(simulation, "weight", ids).tolist() == [3, 3]


def test_a_column_of_objects_follows_its_people():
    class Named(Push):
        columns: ClassVar = {"name": citysim.Column(object)}

    world = on_floor(model=citysim.Model([Named(0, 0)])).world
    world.add_people([(0, 0), (1, 0), (2, 0)], name=["a", "b", "c"])
    world.remove([0])
    assert world.crowd["name"].tolist() == ["c", "b"]


def test_an_aim_that_is_set_between_the_route_and_the_walker_is_walked_to_by_all():
    class North(citysim.Behaviour):
        period_s = 0.3

        def behave(self, world, who):
            world.crowd.aim[who] = world.crowd.position[who] + (0, 5)

    behaviours = list(citysim.named_model("default").behaviours)
    behaviours.insert([type(b).__name__ for b in behaviours].index("WalkToPoint"), North())
    simulation, xy = on_floor(model=citysim.Model(behaviours)), [(x, 0) for x in range(-40, 0, 4)]
    ids = walk(simulation, xy, [(45, 0)] * 10)
    simulation.run(5)
    assert (column(simulation, "position", ids) - xy).ravel() == pytest.approx(
        [0, 6.65] * 10, abs=0.1
    )


@pytest.mark.parametrize(
    "name", [type(b).__name__ for b in citysim.named_model("default").behaviours]
)
def test_any_one_behaviour_can_be_replaced_by_a_walker_of_ones_own(name):
    simulation = on_floor(model=default_with(name, StraightOn()))
    walk(simulation, [(0, 0), (0, 1)], [(5, 0), (5, 1)])
    simulation.run(8)
    assert simulation.summary()["arrived"] == 2
