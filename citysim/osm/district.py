"""Cut a box from a file of any size, holding only a piece of the file at a time."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.errors import MapError
from citysim.osm import elements
from citysim.osm.bounds import extent, inside, meets, unwrapped
from citysim.osm.box import format_box, padded
from citysim.osm.elements import Elements, Table, joined, member_ways, scan
from citysim.osm.extract import Box
from citysim.osm.formats.source import Source
from citysim.osm.lines import Lines

MARGIN_M = 50.0  # a street just outside the box can have a sidewalk inside it


def read_district(source: Source, box: Box) -> Elements:
    """Whole, every way and area that reaches the box, even one with no node inside it."""
    with tempfile.TemporaryDirectory(prefix="citysim-", ignore_cleanup_errors=True) as folder:
        return _District(source, box, Path(folder)).read()


class _District:
    def __init__(self, source: Source, box: Box, folder: Path) -> None:
        self.source = source
        self.box = box
        self.reach = padded(box, MARGIN_M)
        self.meridian = (box.west + box.east) / 2
        self.folder = folder
        self.nothing = elements.parse("")
        self.corners: list[Box] = []  # the extent of each piece
        self.in_order = True

    def read(self) -> Elements:
        nodes, relations = self._spool_nodes()
        ids, lonlat = self._spooled_nodes()
        members = [np.fromiter(member_ways(body), np.int64) for body in relations.body]
        all_members = np.unique(np.concatenate([self.nothing.ways.id, *members]))
        ways, extents = self._find_ways(ids, lonlat, all_members)
        spans = [extents[np.searchsorted(all_members, group)] for group in members]
        near = self._reaches(np.array([_around(span) for span in spans]).reshape(-1, 4))
        if not (len(nodes) or len(ways) or near.any()):
            raise self._elsewhere()

        wanted = np.concatenate([ways.id, *(members[row] for row in np.flatnonzero(near))])
        in_file = all_members[~np.isnan(extents[:, 0])]
        lacking = np.intersect1d(np.setdiff1d(wanted, ways.id), in_file)
        if len(lacking):
            more = (piece.ways[np.isin(piece.ways.id, lacking)] for piece in scan(self.source, "w"))
            ways = joined([ways, *more])

        outside = np.setdiff1d(elements.way_refs(ways)[0], nodes.id)
        places = elements.locate(ids, lonlat, outside)
        far = _bare_nodes(outside, places)[~np.isnan(places[:, 0])]
        return Elements(joined([nodes, far]), ways, relations[near])

    def _spool_nodes(self) -> tuple[Table, Table]:
        """Write every node's place to disk; keep the nodes in the box, and all area relations."""
        nodes, relations = [self.nothing.nodes], [self.nothing.relations]
        node_count = 0
        last_id = self.nothing.nodes.id
        with (
            (self.folder / "ids").open("wb") as ids,
            (self.folder / "places").open("wb") as places,
        ):
            for piece in scan(self.source, "nr"):
                relations.append(elements.area_relations(piece.relations))
                lonlat = unwrapped(piece.nodes.body, self.meridian)
                # A deletion has no place, and may undo an older copy that has one.
                nodes.append(piece.nodes[inside(lonlat, self.reach) | piece.nodes.deleted])
                node_count += len(nodes[-1])
                elements.check_size(self.source, node_count)
                placed = piece.nodes[~np.isnan(lonlat[:, 0]) & ~piece.nodes.deleted]
                if len(placed):
                    ids.write(placed.id.tobytes())
                    places.write(placed.body.tobytes())
                    run = np.concatenate([last_id, placed.id])
                    self.in_order &= bool((run[1:] >= run[:-1]).all())
                    last_id = placed.id[-1:]
                    self.corners.append(extent(placed.body))
        return joined(nodes), elements.current(joined(relations), Counter())

    def _spooled_nodes(self) -> tuple[Indices, Vectors]:
        if not self.corners:
            raise MapError(f"{self.source.path} holds no nodes. Download or export the map again.")
        ids = np.memmap(self.folder / "ids", np.int64, "r")
        lonlat = np.memmap(self.folder / "places", np.float64, "r").reshape(-1, 2)
        if self.in_order:
            return ids, lonlat
        order = np.argsort(ids, kind="stable")
        return ids[order], lonlat[order]

    def _find_ways(self, ids: Indices, lonlat: Vectors, members: Indices) -> tuple[Table, Floats]:
        """The ways that reach the box, and the extent of each of `members`."""
        found = [self.nothing.ways]
        member_extents = np.full((len(members), 4), np.nan)
        for piece in scan(self.source, "w"):
            ways = piece.ways
            lines = Lines.of(ways, ids, lonlat)
            extents = Lines(
                lines.refs, unwrapped(lines.lonlat, self.meridian), lines.starts
            ).extents
            found.append(ways[self._reaches(extents) | ways.deleted])
            _, there, here = np.intersect1d(members, ways.id, return_indices=True)
            member_extents[there] = extents[here]
        return joined(found), member_extents

    def _reaches(self, extents: Floats) -> Flags:
        # What straddles the meridian opposite the box only seems to span the Earth.
        return meets(extents, self.reach) & (extents[:, 2] - extents[:, 0] < 180)

    def _elsewhere(self) -> MapError:
        covered = extent(np.array(self.corners).reshape(-1, 2))
        return MapError(
            f"{self.source.path} has nothing in the box {format_box(self.box)}; its data lie in "
            f"{format_box(covered)}. The order is W,S,E,N, longitude first."
        )


def _around(extents: Floats) -> Floats:
    low = np.fmin.reduce(extents[:, :2], initial=np.nan)
    return np.concatenate([low, np.fmax.reduce(extents[:, 2:], initial=np.nan)])


def _bare_nodes(ids: Indices, lonlat: Vectors) -> Table:
    no_tags = np.full(len(ids), "", dtype=object)
    return Table(ids, np.zeros_like(ids), np.zeros(len(ids), dtype=bool), no_tags, lonlat)
