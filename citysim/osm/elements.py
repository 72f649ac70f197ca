"""Nodes, ways and relations as columns, with their tags and members still as OPL text."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Flags, Indices, Vectors
from citysim.errors import MapError
from citysim.osm.formats.overpass_json import INLINE
from citysim.osm.formats.source import Source
from citysim.osm.repairs import Repair

# Compression can hide a map's size, and a box can be as large as the file.
MAX_NODES = 20_000_000


@dataclass(frozen=True)
class Table:
    """Elements of one kind, one row each."""

    id: Indices
    version: Indices
    deleted: Flags
    tags: Array  # str
    body: Array  # a node's lon and lat, NaN if it has none; else the nodes or members as str

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, rows: Array) -> "Table":
        return Table(*(column[rows] for column in vars(self).values()))


class Elements(NamedTuple):
    nodes: Table
    ways: Table
    relations: Table


def read_elements(source: Source) -> Elements:
    """All of the file, in its own order."""
    pieces = [parse("")]
    node_count = 0
    for piece in scan(source, "nwr"):
        pieces.append(piece)
        node_count += len(piece.nodes)
        check_size(source, node_count)
    return Elements(*map(joined, zip(*pieces, strict=True)))


def check_size(source: Source, node_count: int) -> None:
    if node_count > MAX_NODES:
        raise MapError(
            f"{source.path} gives more than the limit of {MAX_NODES:,} nodes. "
            "Cut a smaller district from it with --bbox W,S,E,N."
        )


def scan(source: Source, kinds: str) -> Iterator[Elements]:
    return (parse(text) for text in source.pieces(kinds))


def parse(text: str) -> Elements:
    lines = text.split("\n")
    return Elements(*(_table(kind, [line for line in lines if line[:1] == kind]) for kind in "nwr"))


def _table(kind: str, lines: list[str]) -> Table:
    width = 6 if kind == "n" else 5
    words = " ".join(lines).split(" ") if lines else []
    ids, versions, states, tags, *rest = (
        [word[1:] for word in words[column::width]] for column in range(width)
    )
    body: Array
    if kind == "n":
        body = np.array([[float(word or "nan") for word in column] for column in rest]).T
        body[~(np.abs(body) <= (180, 90)).all(axis=1)] = np.nan
    else:
        body = np.array(rest[0], dtype=object)
    return Table(
        np.array(ids, dtype=np.int64),
        np.array(versions, dtype=np.int64),
        np.array(states, dtype=object) == "D",
        np.array(tags, dtype=object),
        body,
    )


def joined(tables: Iterable[Table]) -> Table:
    return Table(*map(np.concatenate, zip(*(vars(t).values() for t in tables), strict=True)))


def current(table: Table, repairs: Counter[Repair]) -> Table:
    """In id order, the newest copy of each element, unless that one is deleted."""
    table = table[np.lexsort((table.version, table.id))]
    _, first, copies = np.unique(table.id, return_index=True, return_counts=True)

    def fullness(row: int) -> tuple[object, ...]:
        # Among copies of one version, content decides: their order in the file must not.
        tags, body = table.tags[row], str(np.asarray(table.body[row]).tolist())
        whole = "nan" not in body
        return table.version[row], table.deleted[row], whole, len(tags), len(body), tags, body

    chosen = first + copies - 1
    stated = table.version != INLINE
    for group in np.flatnonzero((copies > 1) & stated[chosen]):
        chosen[group] = max(range(first[group], chosen[group] + 1), key=fullness)
    repairs[Repair.REPEATED] += int(stated.sum() - stated[chosen].sum())
    repairs[Repair.DELETED] += int(table.deleted[chosen].sum())
    return table[chosen[~table.deleted[chosen]]]


def way_refs(ways: Table) -> tuple[Indices, Indices]:
    """The node ids of all ways in one array, and where each way starts and the last one ends."""
    bodies = ways.body.tolist()
    text = "".join(bodies).replace(",", "").replace("n", " ")
    refs = np.fromstring(text, np.int64, sep=" ") if text else np.empty(0, np.int64)
    return refs, np.cumsum([0, *(body.count("n") for body in bodies)])


def member_ways(members: str) -> dict[int, str]:
    """The role of each way in a relation."""
    pairs = (member[1:].split("@") for member in members.split(",") if member[:1] == "w")
    return {int(ref): role for ref, role in pairs}


def area_relations(relations: Table) -> Table:
    kinds = {"type=multipolygon", "type=boundary"}
    wanted = [not kinds.isdisjoint(tags.split(",")) for tags in relations.tags]
    return relations[np.array(wanted, dtype=bool)]


def locate(ids: Indices, lonlat: Vectors, refs: Indices) -> Vectors:
    """Where each of `refs` is, given `ids` in order; NaN for one that is not among them."""
    if not len(ids):
        return np.full((len(refs), 2), np.nan)
    rows = np.minimum(np.searchsorted(ids, refs), len(ids) - 1)
    return np.where((ids[rows] == refs)[:, None], lonlat[rows], np.nan)
