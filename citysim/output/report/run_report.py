"""The page that `--report` writes."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from citysim.arrays import Floats
from citysim.output.city_traits import credit, has_streets
from citysim.output.measures import CountingLine, MeasuringArea
from citysim.output.report import charts, run_layers, wording
from citysim.output.report.base_map import base_map, closure_outlines, outline
from citysim.output.report.page import TEMPLATES, write_page
from citysim.output.report.places import Gazetteer, most_crowded
from citysim.output.totals import service
from citysim.output.totals.totals import Totals
from citysim.routing.places import Place

MOST_SPEEDS = 100  # points on the curve


def write_report(
    totals: Totals, summary: Mapping[str, Any], title: str, places: Mapping[str, Place], path: Path
) -> None:
    world = totals.world
    measures = [one for one in world.observers if isinstance(one, CountingLine | MeasuringArea)]
    named = {name: place.shape for name, place in places.items()}
    named |= {measure.name: measure.shape for measure in measures}
    gazetteer = Gazetteer(world.city, named)
    crowded = most_crowded(totals.ground, gazetteer)
    layers = [run_layers.flows(totals), run_layers.crowding(totals)]
    layers[0].open_on(totals.ground.cells.centres(totals.ground.keys))
    layers[1].drawn["pins"] = [(*place.xy, place.storey) for place in crowded]
    layers += filter(None, [run_layers.replay(totals)])
    map_data = {
        **base_map(world.city),
        "layers": [layer.data for layer in layers],
        "outlines": [outline(one.name, one.shape) for one in measures] + closure_outlines(summary),
    }
    spots = {name: place.shape.point_on_surface() for name, place in places.items()}
    map_data["labels"][:0] = [(name, spot.x, spot.y, 0) for name, spot in spots.items()]
    person_s = totals.ground.person_s_by_level
    write_page(
        path,
        TEMPLATES / "run.html",
        title=title,
        version=summary["citysim_version"],
        credit=credit(world.city),
        has_streets=has_streets(world.city),
        notice=world.city.notice,
        summary=summary,
        progress=world.progress,
        start=world.start,
        moment=partial(wording.moment, start=world.start, run_s=world.time_s),
        timeline=totals.timeline,
        trips=totals.trips,
        service=service,
        service_colours=run_layers.SERVICE_COLOURS,
        service_shares=(person_s / person_s.sum()).tolist() if person_s.any() else [],
        crowded=crowded,
        gazetteer=gazetteer,
        clearance_chart="evacuation" in summary and _clearance_chart(summary["evacuation"]),
        layers=layers,
        map_data=map_data,
        time_charts=_time_charts(totals),
        trip_charts=_trip_charts(totals),
    )


def _clearance_chart(evacuation: Mapping[str, Any]) -> charts.Chart:
    time_s, cleared = (np.array(evacuation["clearance"][key], float) for key in ("t_s", "cleared"))
    series = {"Out": cleared, "Still inside": evacuation["people"] - cleared}
    return charts.over_time("People, after the alarm", "", time_s, series, None)


def _time_charts(totals: Totals) -> list[charts.Chart]:
    time_s, outdoors, indoors, arrived, speed = np.array(totals.timeline.moments, float).T
    start = totals.world.start
    counts = {"On the streets" if has_streets(totals.world.city) else "In the scene": outdoors}
    # Over a long run these grow far beyond the crowd outdoors, whose curve they would flatten.
    for name, others in (("Indoors", indoors), ("Arrived so far", arrived)):
        if 0 < others.max() <= 3 * outdoors.max():
            counts[name] = others
    until_s, speed = _pooled(time_s, speed, outdoors)
    return [
        charts.over_time("People", "", time_s, counts, start),
        charts.over_time("Their mean speed", "m/s", until_s, {"Speed": speed}, start),
    ]


def _pooled(time_s: Floats, speed: Floats, people: Floats) -> tuple[Floats, Floats]:
    """Means over spans of time, so that one person's first step does not make a spike."""
    firsts = np.arange(0, len(time_s), len(time_s) // MOST_SPEEDS + 1)
    counted = np.add.reduceat(people, firsts)
    total = np.add.reduceat(np.nan_to_num(speed) * people, firsts)
    return time_s[np.r_[firsts[1:] - 1, -1]], total / np.where(counted > 0, counted, np.nan)


def _trip_charts(totals: Totals) -> list[charts.Chart]:
    trips = totals.trips
    if not trips.time_s.count:
        return []
    return [
        charts.histogram("Length", trips.length_m, "m", wording.distance),
        charts.histogram(
            "Speed", trips.speed, "m/s", lambda speed: wording.with_unit(f"{speed:.2f}", "m/s")
        ),
        charts.histogram("Delay", trips.delay_s, "s", wording.span),
    ]
