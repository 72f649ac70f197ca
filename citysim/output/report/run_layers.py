"""The layers of a run's map: flows, crowding and a replay."""

import numpy as np

from citysim.city.graph import EdgeKind
from citysim.output.report import wording
from citysim.output.report.base_map import Packer
from citysim.output.report.layers import Band, Layer, ranges, round_breaks, spread_over
from citysim.output.totals import service
from citysim.output.totals.cells import SQUARE_M
from citysim.output.totals.ground import WINDOW_S
from citysim.output.totals.totals import Totals

FLOW_SHADES = (
    ("#b3d4ea", 0.9),
    ("#7db6dd", 1.3),
    ("#4691c9", 1.9),
    ("#2769b0", 2.6),
    ("#27408f", 3.4),
    ("#22175a", 4.4),
)
SERVICE_COLOURS = ("#9ccbb8", "#ecd85c", "#f5ad3d", "#ec7429", "#cf2b2b", "#660a38")
PACES = (
    (np.inf, Band("walking freely", "#2769b0")),
    (0.8, Band("slow, under 0.8 m/s", "#e8930c")),
    (0.2, Band("standing, under 0.2 m/s", "#cf2b2b")),
)


def flows(totals: Totals) -> Layer:
    return _flows_by_street(totals) if totals.follows_streets else _flows_by_cell(totals)


def _flow_layer(caption: str, breaks: list[float]) -> Layer:
    labels = ranges(breaks)
    shades = zip(labels, spread_over(FLOW_SHADES, len(labels)), strict=True)
    return Layer("Flows", caption, [Band(label, *shade) for label, shade in shades])


def _flows_by_street(totals: Totals) -> Layer:
    world, graph, people = totals.world, totals.world.city.graph, totals.walkways.people
    edges = np.flatnonzero((people > 0) & (graph.edge_kind != EdgeKind.DOOR_LINK))
    breaks = round_breaks(people[edges], len(FLOW_SHADES) - 1)
    layer = _flow_layer(
        f"People who passed in {wording.span(world.time_s)}, in both directions. "
        "Each side of a street counts by itself.",
        breaks,
    )
    layer.add_lines(
        Packer(world.city),
        graph.node_xy[graph.edge_nodes[edges]],
        np.searchsorted(breaks, people[edges], side="right"),
        [graph.names[name] for name in graph.edge_name[edges]],
        "{0} passed: {1} an hour, and {2} in the busiest minute",
        [
            people[edges],
            np.round(people[edges] * 3600 / (world.time_s or 1)).astype(np.int64),
            totals.walkways.busiest_minute[edges],
        ],
        level=graph.edge_level[edges],
    )
    return layer


def _flows_by_cell(totals: Totals) -> Layer:
    ground = totals.ground
    flow = ground.flow_per_m
    breaks = round_breaks(flow, len(FLOW_SHADES) - 1)
    layer = _flow_layer(
        f"People who passed in {wording.span(totals.world.time_s)}, per metre of width.", breaks
    )
    layer.add_cells(
        Packer(totals.world.city),
        ground.cells.centres(ground.keys),
        ground.cells.size_m,
        np.searchsorted(breaks, flow, side="right"),
        "{0} people per metre of width",
        [flow.round(1)],
        level=ground.cells.levels(ground.keys),
    )
    return layer


def crowding(totals: Totals) -> Layer:
    ground, city = totals.ground, totals.world.city
    limits = [f"under {service.BOUNDARIES[0]}", *(f"from {low}" for low in service.BOUNDARIES)]
    rows = zip(service.LETTERS, service.MEANINGS, limits, SERVICE_COLOURS, strict=True)
    bands = [
        Band(f"{letter}, {meaning}: {limit}", colour, 1.2 + 0.7 * level)
        for level, (letter, meaning, limit, colour) in enumerate(rows)
    ]
    layer = Layer(
        "Crowding",
        f"Fruin’s level of service in each spot’s worst {WINDOW_S:g} seconds, by people per m² "
        f"in the {SQUARE_M:g} by {SQUARE_M:g} m around it.",
        bands,
    )
    pack, density = Packer(city), ground.table["peak_density"].astype(np.float64)
    grade = service.level_of_service(density)
    shown = np.arange(len(grade))
    if totals.follows_streets:
        # Nearly every cell of a city is at level A, and lines say so in far fewer bytes.
        shown, walked = np.flatnonzero(grade > 0), totals.walkways.people > 0
        ends = city.graph.node_xy[city.graph.edge_nodes[walked]]
        layer.add_lines(
            pack, ends, np.zeros(len(ends), np.int64), level=city.graph.edge_level[walked]
        )
    centres, tip = ground.cells.centres(ground.keys[shown]), "Up to {0} people per m²"
    layer.add_cells(
        pack,
        centres,
        ground.cells.size_m,
        grade[shown],
        tip,
        [density[shown].round(2)],
        level=ground.cells.levels(ground.keys[shown]),
    )
    return layer


def replay(totals: Totals) -> Layer | None:
    """Each person's positions in consecutive frames make a track."""
    world, clip, frame_s = totals.world, totals.clip.best, totals.clip.frame_s
    if len(clip.frames) < 2:
        return None
    ids, xy, level = map(np.concatenate, zip(*clip.frames, strict=True))
    frame = np.repeat(np.arange(len(clip.frames)), [len(ids) for ids, *_ in clip.frames])
    order = np.argsort(ids, kind="stable")
    ids, xy, frame = ids[order], xy[order], frame[order]
    starts = np.flatnonzero((np.diff(ids, prepend=-1) != 0) | (np.diff(frame, prepend=-2) != 1))
    clip_s = (len(clip.frames) - 1) * frame_s
    caption = "The whole run."
    if clip_s < world.time_s - 2 * frame_s:
        since = wording.moment(clip.start_s, world.start, world.time_s)
        caption = f"The busiest {wording.span(round(clip_s, -1))} of the run, from {since}."
    if clip.one_in > 1:
        caption += f" One person in {clip.one_in} is shown."
    layer = Layer("Replay", caption, [band for _, band in PACES])
    layer.drawn["replay"] = {
        "xy": Packer(world.city).points(xy),
        "level": level[order].tolist(),
        "first": frame[starts].tolist(),
        "sizes": np.diff(starts, append=len(ids)).tolist(),
        "frames": len(clip.frames),
        "frameSeconds": frame_s,
        "slowerThan": [speed for speed, _ in PACES[1:]],
        "radius": world.model.radius_m,
    }
    return layer
