"""The default model in hard scenes, as a Markdown table: python -m tests.benchmarks.knots"""

import citysim
from citysim.validation.trial import Trial
from tests import knots

if __name__ == "__main__":
    trial = Trial(lambda: citysim.named_model("default"), seeds=10)
    print("| Scene | People | Cleared | Time (s) | Through the door, per m per s |")
    for scene in [*knots.KNOTS, *knots.DOORS]:
        runs = [trial.walk(scene()[0], seed, scene()[1]) for seed in trial.seeds]
        times, flows = [r.last_arrival_s for r in runs], [r.flow_per_s(0) / 4 for r in runs]
        cleared = f"{sum(r.all_arrived for r in runs)} of {len(runs)}"
        flow = f"{min(flows):.2f} to {max(flows):.2f}" if scene in knots.DOORS else ""
        span = f"{min(times):.0f} to {max(times):.0f}"
        print(f"| {scene.__name__} | {runs[0].people} | {cleared} | {span} | {flow} |")
    for check in trial.safety_checks():
        print(f"{check.name}: {check.simulated}")
