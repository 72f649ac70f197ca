"""The fundamental diagram, and flow against width."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from citysim.errors import CitysimError
from citysim.validation.bottlenecks import GAP_FLOW, WIDE_GAP_FLOW
from citysim.validation.checks import MAP, PLAN, Check
from citysim.validation.corridors import JUELICH, speed_band, weidmann_speed

BAND, INK = "#dfe6ec", "#44515c"
MARKS = {PLAN: ("o", "#c8401e"), MAP: ("x", "#1f6fb2")}


def save_figure(checks: list[Check], model: str, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    speeds, flows = figure.subplots(1, 2)

    density = np.linspace(0.4, 3.2, 100)
    low, high = np.array([speed_band(each) for each in density]).T
    speeds.fill_between(density, low, high, color=BAND, label="Accepted")
    speeds.plot(density, weidmann_speed(density), color=INK, label="Weidmann 1993")
    speeds.plot(*JUELICH, "s", color=INK, label="Jülich, Zhang et al. 2011")
    speeds.set(xlabel="Density (people per m²)", ylabel="Speed (m/s)", title="In a corridor")
    _plot_simulated(speeds, checks, "density", model, per_metre=False)

    for width, (least, most), label in (
        (np.array([0.7, 2.6]), GAP_FLOW, "Measured"),
        (np.array([2.9, 5.1]), WIDE_GAP_FLOW, None),
    ):
        flows.fill_between(width, least * width, most * width, color=BAND, label=label)
    flows.set(xlabel="Width (m)", ylabel="Flow (people per second)", title="Through a gap")
    _plot_simulated(flows, checks, "width_m", model, per_metre=True)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise CitysimError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from None


def _plot_simulated(axes: Axes, checks: list[Check], key: str, model: str, per_metre: bool) -> None:
    for ground, (mark, colour) in MARKS.items():
        rows = [check.values for check in checks if key in check.values and check.ground == ground]
        x, mean, least, most = (
            np.array([row[k] for row in rows]) for k in (key, "mean", "least", "most")
        )
        scale = x if per_metre else 1
        spread = np.abs([mean - least, most - mean]) * scale
        label = f"{model} model, {ground}"
        axes.errorbar(x, mean * scale, spread, fmt=mark, color=colour, label=label)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize="small", loc="upper left" if per_metre else "lower left")
