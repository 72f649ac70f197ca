import numpy as np
import pedpy
import pytest
import shapely

import citysim
from tests.scenes import write_scene


def test_pedpy_agrees_on_flow_density_and_speed(tmp_path):
    summary = citysim.run("hourglass", trajectories=tmp_path / "t.sqlite", interval=0.1)
    tracks = pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=tmp_path / "t.sqlite")

    line = pedpy.MeasurementLine([(0, -1), (0, 1)])
    crossed_s = pedpy.compute_n_t(traj_data=tracks, measurement_line=line)[1].frame / 10
    first_s, last_s = np.percentile(crossed_s, [10, 90])
    ours = summary["lines"]["waist"]
    assert ours["count"] == len(crossed_s) == 100
    flow = crossed_s.between(first_s, last_s).sum() / (last_s - first_s)
    assert ours["flow_per_s"] == pytest.approx(flow, rel=0.04)
    assert ours["flow_per_m_s"] == pytest.approx(flow / 2, rel=0.04)

    area = pedpy.MeasurementArea(shapely.box(-3, -1, -1, 1))
    density = pedpy.compute_classic_density(traj_data=tracks, measurement_area=area).density
    ours = summary["areas"]["before_the_waist"]
    assert ours["mean_density"] == pytest.approx(density.mean(), rel=0.01)
    assert ours["peak_density"] == pytest.approx(density.max(), abs=0.25)
    speeds = pedpy.compute_individual_speed(traj_data=tracks, frame_step=1).merge(tracks.data)
    inside = speeds[shapely.contains_xy(area.polygon, speeds.x, speeds.y)]
    assert ours["mean_speed"] == pytest.approx(inside.speed.mean(), abs=0.05)


def test_a_line_heeds_direction_extent_level_and_period(tmp_path):
    end = 'rate = 1\nspeed.sd = 0\n[places.exit]\narea = "POLYGON ((0 0, 1 0, 1 4, 0 4, 0 0))"\n'
    end += '[[flows]]\nfrom = "east"\nto = "exit"\ncount = 3'
    across = shapely.LineString([(10, 0), (10, 4)])
    with citysim.load_scenario(write_scene(tmp_path, end=end)) as run:
        for line in (
            citysim.CountingLine("all", across),
            citysim.CountingLine("south", shapely.LineString([(10, 0), (10, 2)])),
            citysim.CountingLine("north", shapely.LineString([(10, 2), (10, 4)])),
            citysim.CountingLine("upstairs", across, level=1),
            citysim.CountingLine("early", across, period_s=(0, 15)),
        ):
            run.simulation.add(line)
        run.simulation.run(60)
    lines = run.summary["lines"]
    assert lines["all"]["left_to_right"]["count"] == 20
    assert lines["all"]["left_to_right"]["flow_per_s"] == pytest.approx(1, rel=0.15)
    assert lines["all"]["right_to_left"]["count"] == 3
    assert lines["all"]["right_to_left"]["flow_per_s"] is None
    assert lines["south"]["count"] + lines["north"]["count"] == 23
    assert lines["upstairs"]["count"] == 0
    assert lines["early"]["last_t"] <= 15 < lines["all"]["last_t"]
