"""What each behaviour of the default model is for, and how many numbers the model has.

python -m tests.benchmarks.ablation [SEEDS [BEHAVIOUR...]]
python -m tests.benchmarks.ablation count FOLDER...     # the numbers in other source files
"""

import ast
import sys
from pathlib import Path

import numpy as np

import citysim
from citysim.validation import bottlenecks, corridors, hard_scenes, open_ground, verification
from citysim.validation.checks import MAP
from citysim.validation.trial import Trial

BEHAVIOURS = Path(citysim.__file__).parent / "behaviours"
STREET = open_ground.UCY["street"]


def nearer_exit(trial, _):
    return next(verification.rimea_11(trial)).values["mean"]


def waiting_percent(trial, seed):
    city, model = citysim.load_city("helsinki"), trial.make_model()
    simulation = citysim.Simulation(city, model=model, population=1000, seed=seed, threads=1)
    simulation.run(60)
    return 100 * np.mean(simulation.crowd.state == citysim.State.WAITING)


def single_files_percent(trial, seed):
    times = [bottlenecks.single_file_s(trial, 4 * seed + k, 0.7, 5, MAP) for k in range(4)]
    return 100 * np.mean(np.isfinite(times))


EFFECTS = [
    ("Reroute", "% taking the nearer exit", nearer_exit),
    ("FollowPath", "flow through a 1 m gap", lambda *run: bottlenecks.gap_flow(*run, 1, 4)),
    ("GoRound", "s across the circle", lambda *run: open_ground.circle_s(*run, 64, 10)),
    ("GoRound", "flow of a door from one side", lambda *r: hard_scenes.door_flow(*r, "one side")),
    ("ObeySignals", "% waiting on Helsinki", waiting_percent),
    ("TakeTurns", "% of single files that clear", single_files_percent),
    ("WalkToPoint", "m, closest tenth", lambda *run: open_ground.passing(*run, STREET)[0]),
    ("Avoidance", "flow through a 5 m gap", lambda *run: bottlenecks.wide_gap_flow(*run, 5, 1)),
    ("GiveWay", "flow in IMO 8", lambda *run: bottlenecks.passage_counterflow(*run, 2, 10)[0]),
    ("Shouldering", "flow in IMO 8", lambda *run: bottlenecks.passage_counterflow(*run, 2, 10)[0]),
    ("Shouldering", "s round the jamb", hard_scenes.hairpin_s),
    ("Grouping", "m within pairs", lambda *run: open_ground.pair_formation(*run)[0]),
    ("Headway", "m/s at 2.5 per m²", lambda *run: corridors.corridor_speed(*run, 2.5, 1.8)[1]),
]


def without(name):
    """With no `WalkToPoint` nobody would walk, so it only loses its caution."""
    behaviours = list(citysim.named_model("default").behaviours)
    (found,) = (each for each in behaviours if type(each).__name__ == name)
    if name == "WalkToPoint":
        found.caution = found.side_bias = 0.0
    else:
        behaviours.remove(found)
    return citysim.Model(behaviours)


def numbers_in(file):
    """Every parameter and named constant, and any other literal but 0, 1, 2, an index or a guard
    against rounding."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    nodes = list(ast.walk(tree))
    indices = {part for n in nodes if isinstance(n, ast.Subscript) for part in ast.walk(n.slice)}
    fields = [n for c in nodes if isinstance(c, ast.ClassDef) for n in c.body]
    named = {n.value for n in (*tree.body, *fields) if isinstance(n, ast.Assign | ast.AnnAssign)}
    return sum(
        (node in named and isinstance(node.value, float))
        or (node.value not in (0, 1, 2) and 0.001 < abs(node.value) < 1e5)
        for node in nodes
        if isinstance(node, ast.Constant)
        and type(node.value) in (int, float)
        and node not in indices
    )


def count(folders):
    """Less the behaviours that lie beside the default model's."""
    others = {
        "flocking",
        "kth",
        "lane_rule",
        "social_force",
        "lost",
        "panic",
        "window_shopping",
        "avoid_congestion",
        "hidac",
        "continuum",
    }
    files = [file for folder in folders for file in Path(folder).rglob("*.py")]
    return sum(numbers_in(file) for file in files if not others & {file.stem, file.parent.name})


if __name__ == "__main__":
    if sys.argv[1:2] == ["count"]:
        sys.exit(print(count(sys.argv[2:])))
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
    print(f"{count([BEHAVIOURS / 'tactical', BEHAVIOURS / 'operational'])} numbers")
    for name, figure, scene in EFFECTS:
        if name in sys.argv[2:] or not sys.argv[2:]:
            models = (lambda: citysim.named_model("default"), lambda name=name: without(name))
            means = [np.mean([scene(Trial(m, 1), seed) for seed in seeds]) for m in models]
            print(f"{name}: {figure}: {means[0]:.2f} with it, {means[1]:.2f} without", flush=True)
