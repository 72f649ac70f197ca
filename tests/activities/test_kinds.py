import numpy as np
import pytest

import citysim
from tests.scenes import write_scene
from tests.smallmaps import SmallMap

WALKERS = """
map = "hill.osm"
coordinates = "metres"
dt = 0.2
places = { foot = { xy = [-19, 0] }, top = { xy = [19, 0] } }
flows = [{ from = "foot", to = "top", count = 80, rate = 1.5 }]
"""


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    """Steps, and a ramp that is 30 m longer."""
    hill, folder = SmallMap(reach_m=60), tmp_path_factory.mktemp("hill")
    hill.way((-20, 0), (-10, 0), (-2, 0), highway="footway", width=3)
    hill.way((-2, 0), (2, 0), highway="steps", width=3)
    hill.way((2, 0), (10, 0), (20, 0), highway="footway", width=3)
    hill.way((-10, 0), (-10, 15), (10, 15), (10, 0), highway="footway", width=3)
    hill.write(folder / "hill.osm")
    return folder


@pytest.mark.parametrize("model", ["default", "continuum"])
def test_kinds_have_their_shares_speeds_and_routes(hill, model):
    kinds = (
        "[kinds]\nwheelchair.share = 0.3\nrunner = { share = 0.2, speed = { mean = 2, sd = 0 } }"
    )
    run = citysim.load_scenario(write_scene(hill, WALKERS, end=kinds), model=model, threads=1)
    crowd, (kind, speed, on_steps) = run.simulation.crowd, np.zeros((3, 80))
    with run:
        for _ in run.stepping():
            if len(crowd):
                kind[crowd.id], speed[crowd.id] = crowd["kind"], crowd.preferred_speed
                on_steps[crowd.id[np.hypot(*crowd.position.T) < 2]] = True
    figures = run.summary["kinds"]
    assert run.summary["arrived"] == 80
    assert not on_steps[kind == 0].any()
    assert on_steps[kind != 0].mean() > 0.8
    assert speed[kind == 0].mean() == pytest.approx(0.9, abs=0.12)
    assert (speed[kind == 1] == 2).all()
    assert [each["legs"] for each in figures.values()] == pytest.approx([24, 16, 40], abs=11)
    assert figures["wheelchair"]["mean_walked_m"] > figures["others"]["mean_walked_m"] + 15


@pytest.mark.parametrize(
    ("kinds", "complaint"),
    [
        ("child.share = 0.6\nelderly.share = 0.6", "shares of 1.2 in all"),
        ("weelchair.share = 0.1", "Did you mean 'wheelchair'"),
        ("child = { share = 0.1, route_costs = { stairs = 2 } }", "stairs is not a kind of way"),
        ("child = { share = 0.1, route_costs = { steps = 0 } }", "a factor from 1"),
        ("child = { share = 0.1, activities = 'school' }", "expected an activity"),
    ],
)
def test_a_wrong_kind_is_refused_with_its_cause(hill, kinds, complaint):
    with pytest.raises(citysim.CitysimError, match=complaint):
        citysim.load_scenario(write_scene(hill, WALKERS, end=f"[kinds]\n{kinds}"))
