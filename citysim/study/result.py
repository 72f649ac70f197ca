"""What is kept of one finished run, and its file."""

import gzip
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from citysim.city.graph import EdgeKind
from citysim.output.summary import plain
from citysim.output.totals import service
from citysim.output.totals.totals import Totals

FORMAT_VERSION = 1
# The keys of a summary that say how a run was made, not what came of it.
NOT_FIGURES = (
    "format_version",
    "seed",
    "dt",
    "wall_s",
    "threads",
    "interval",
    "settings",
    "behaviours",
)


@dataclass(frozen=True)
class Result:
    name: str
    summary: dict[str, Any]
    figures: dict[str, float | None]
    # Where people walked: a list for each column. With a `cell_m` it is of cells, else of streets.
    flows: dict[str, Any]
    format_version: int = FORMAT_VERSION

    def to_bytes(self) -> bytes:
        return gzip.compress(json.dumps(asdict(self), allow_nan=False).encode(), 6, mtime=0)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """ValueError if they are damaged, or of another version."""
        try:
            content = json.loads(gzip.decompress(data))
            if content["format_version"] == FORMAT_VERSION:
                return cls(**content)
        except (EOFError, KeyError, OSError, TypeError, zlib.error) as error:
            raise ValueError(str(error)) from None
        raise ValueError(f"format version {content['format_version']}")


def result_of(name: str, summary: dict[str, Any], totals: Totals) -> Result:
    trips, person_s = totals.trips, totals.ground.person_s_by_level
    figures = {
        "mean_trip_s": trips.time_s.mean,
        "mean_delay_s": trips.delay_s.mean,
        "mean_trip_m": trips.length_m.mean,
        "mean_speed": trips.speed.mean,
        "peak_density": totals.ground.table["peak_density"].max(initial=0),
        "crowded_percent": 100 * person_s[service.CROWDED :].sum() / (person_s.sum() or np.nan),
        "peak_people": totals.timeline.peak,
        "trips_completed": trips.time_s.count,
        "trips_unfinished": trips.unfinished,
        "stood_in_queues": totals.world.progress.stuck - totals.world.progress.gridlocked,
    }
    figures |= dict(_numbers_in({key: summary[key] for key in summary if key not in NOT_FIGURES}))
    rounded = {key: value and round(value, 6) for key, value in plain(figures).items()}
    return Result(name, summary, rounded, _flows(totals))


def _numbers_in(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float | None]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _numbers_in(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield prefix + key, value


def _flows(totals: Totals) -> dict[str, Any]:
    """`where` is in centimetres and ends with the level, so that runs can be matched by it."""
    graph, ground = totals.world.city.graph, totals.ground
    if not totals.follows_streets:
        where = np.column_stack(
            [ground.cells.centres(ground.keys) * 100, ground.cells.levels(ground.keys)]
        )
        columns = {"cell_m": ground.cells.size_m, "people": ground.flow_per_m.round(2).tolist()}
    else:
        people = totals.walkways.people
        edges = np.flatnonzero((people > 0) & (graph.edge_kind != EdgeKind.DOOR_LINK))
        ends = graph.node_xy[graph.edge_nodes[edges]].reshape(-1, 4)
        where = np.column_stack([ends * 100, graph.edge_level[edges]])
        names = [graph.names[name] for name in graph.edge_name[edges]]
        columns = {"cell_m": None, "people": people[edges].tolist(), "names": names}
    return {"where": where.round().astype(np.int64).ravel().tolist(), **columns}
