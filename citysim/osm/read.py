"""A map file of any supported kind to an `Extract`."""

from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from citysim.arrays import Flags
from citysim.errors import MapError
from citysim.osm.areas import AreaAssembler
from citysim.osm.bounds import choose_bounds, declared_bounds, middle_meridian, unwrapped
from citysim.osm.box import overlap
from citysim.osm.district import read_district
from citysim.osm.elements import (
    Elements,
    Table,
    area_relations,
    current,
    member_ways,
    read_elements,
)
from citysim.osm.extract import Box, Extract, Node, Tags, Way
from citysim.osm.formats.detect import open_map
from citysim.osm.formats.opl import parse_tags
from citysim.osm.formats.source import Source, reading
from citysim.osm.lines import Lines
from citysim.osm.repairs import Repair, describe
from citysim.osm.tags.land import is_settled

SCHEMATIC_GENERATOR = "citysim schematic"
SCHEMATIC_NOTICE = (
    "This map is a schematic drawn by a script, not the real place; "
    "`citysim fetch sodermalm -o sodermalm-real.osm` downloads the real one."
)


def read_map(path: Path, bbox: Box | None = None) -> Extract:
    """Read a map, or the part of it in `bbox`. Raises MapError if the file is not a sound map.

    Features are whole, so they may run past the extract's bounds.
    """
    source = open_map(path, whole=bbox is None)
    with reading(path):
        elements = read_district(source, bbox) if bbox else read_elements(source)
    return _extract(source, elements, bbox)


def _extract(source: Source, elements: Elements, bbox: Box | None) -> Extract:
    repairs: Counter[Repair] = Counter()
    nodes, ways, relations = (current(table, repairs) for table in elements)
    nowhere = np.isnan(nodes.body[:, 0])
    repairs[Repair.NODE_NOWHERE] += int(nowhere.sum())
    nodes = nodes[~nowhere]
    meridian = (bbox.west + bbox.east) / 2 if bbox else middle_meridian(nodes.body[:, 0])
    nodes = replace(nodes, body=unwrapped(nodes.body, meridian))
    lines = _joined_at_antimeridian(Lines.of(ways, nodes.id, nodes.body))
    if len(ways) and not lines.known.any():
        raise MapError(
            f"{source.path} has ways but not the positions of their nodes. Export it with its "
            "nodes; in Overpass, end the query with `(._;>;); out;`."
        )

    declared = declared_bounds(source.boxes, meridian)
    if bbox:
        declared = (overlap(bbox, declared) if declared else None) or bbox
    shared_tags = cache(parse_tags)  # most elements repeat another's tags exactly
    way_tags: list[Tags] = [shared_tags(text) for text in ways.tags]
    relations = area_relations(relations)
    bounds, warnings = choose_bounds(
        declared, nodes.body, lines, lambda: _settled_ways(ways, way_tags, relations)
    )
    if bbox and warnings:  # an area can surround the box with none of its nodes near
        bounds, warnings = bbox, []

    tagged = nodes[nodes.tags != ""]
    points = zip(tagged.id.tolist(), tagged.tags, tagged.body.tolist(), strict=True)
    return Extract(
        nodes=[Node(node, shared_tags(text), lon, lat) for node, text, (lon, lat) in points],
        ways=_unbroken_ways(ways, way_tags, lines, repairs),
        areas=AreaAssembler(ways, way_tags, lines, bounds, repairs).assemble(relations),
        bounds=bounds,
        warnings=[*sorted(source.warnings), *warnings, *describe(repairs)],
        notice=SCHEMATIC_NOTICE if source.generator.startswith(SCHEMATIC_GENERATOR) else "",
    )


def _settled_ways(ways: Table, tags: list[Tags], relations: Table) -> Flags:
    members = [
        way
        for text, body in zip(relations.tags, relations.body, strict=True)
        if is_settled(parse_tags(text))
        for way in member_ways(body)
    ]
    settled: Flags = np.array([is_settled(each) for each in tags], bool) | np.isin(ways.id, members)
    return settled


def _joined_at_antimeridian(lines: Lines) -> Lines:
    """OSM splits a street there, with one node at 180° and its twin at −180°: make them one."""
    on_it = np.flatnonzero(np.abs(lines.lonlat[:, 0]) == 180)
    _, first, place = np.unique(lines.lonlat[on_it], axis=0, return_index=True, return_inverse=True)
    refs = lines.refs.copy()
    refs[on_it] = refs[on_it[first[place.ravel()]]]
    return replace(lines, refs=refs)


def _unbroken_ways(
    ways: Table, tags: list[Tags], lines: Lines, repairs: Counter[Repair]
) -> list[Way]:
    found = []
    starts = lines.starts.tolist()
    for row, way in enumerate(ways.id.tolist()):
        if not tags[row]:
            continue
        if lines.whole[row] and starts[row + 1] - starts[row] >= 2:
            run = slice(starts[row], starts[row + 1])
            found.append(Way(way, tags[row], lines.refs[run], lines.lonlat[run]))
            continue
        runs = [run for run in lines.runs(row) if run.stop - run.start >= 2]
        for run in runs:
            broken = run.start > starts[row], run.stop < starts[row + 1]
            found.append(Way(way, tags[row], lines.refs[run], lines.lonlat[run], broken))
        repairs[Repair.WAY_SHORTENED if runs else Repair.WAY_SKIPPED] += 1
    return found
