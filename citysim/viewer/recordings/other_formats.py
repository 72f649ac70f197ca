"""The formats that no spreadsheet touches: Parquet, SQLite, PedPy's text and kepler.gl's trips."""

import importlib.util
import json
import re
import sqlite3
import warnings
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from pathlib import Path

import numpy as np

from citysim.arrays import Floats
from citysim.viewer.recordings.csv_file import read_csv
from citysim.viewer.recordings.names import Names
from citysim.viewer.recordings.recording import NAMED, NUMERIC, Table, Unreadable, check_columns
from citysim.viewer.recordings.text_file import open_text

REMEDY = "Give a file that --trajectories wrote."


def read_parquet(path: Path) -> Table:
    if importlib.util.find_spec("pyarrow") is None:
        raise Unreadable('it needs pyarrow. Install that with: pip install "citysim[parquet]"')
    import pyarrow as pa
    import pyarrow.parquet as pq

    names, columns, start = Names(), {}, None
    try:
        with path.open("rb") as data:
            file = pq.ParquetFile(data)
            check_columns(titles := file.schema_arrow.names)
            for name in set(titles) & {*NUMERIC, *NAMED}:
                column = file.read([name], use_threads=False)[name]
                if len(column) != file.metadata.num_rows:
                    raise ValueError(f"rows of {name} are missing")
                if name in NAMED:
                    coded = (
                        column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
                    )
                    numbers = names.numbers(name, coded.dictionary.to_pylist())
                    columns[name] = numbers[coded.indices.to_numpy()]
                else:
                    columns[name] = column.cast(pa.float64()).to_numpy()
            if "timestamp" in titles and len(columns["t"]):
                stamp = next(file.iter_batches(1, columns=["timestamp"]))[0][0]
                with suppress(TypeError, ValueError, OverflowError):  # it need not be a time
                    start = stamp.as_py() - timedelta(seconds=columns["t"][0])
    except (pa.ArrowException, ValueError, StopIteration) as error:
        raise Unreadable(f"it is not whole Parquet ({str(error)[:80]}). {REMEDY}") from None
    return Table(columns, names.activities, start, notes=names.notes)


def read_sqlite(path: Path) -> Table:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            rate = database.execute("SELECT value FROM metadata WHERE key = 'fps'").fetchone()
            floor = database.execute("SELECT wkt FROM geometry").fetchone()
            rows = database.execute("SELECT id, frame, pos_x, pos_y FROM trajectory_data")
            table = _from_frames(np.fromiter(rows, np.dtype((float, 4))), float(rate[0]))
    except (sqlite3.Error, TypeError, ValueError) as error:
        cause = f"it is not a JuPedSim trajectory file ({str(error)[:80]})."
        raise Unreadable(f"{cause} {REMEDY}") from None
    table.floor = str(floor[0]) if floor else None
    return table


def read_pedpy(path: Path) -> Table:
    with open_text(path) as file:
        comments = "".join(takewhile(lambda line: line.lstrip()[:1] in ("#", ""), file)).lower()
        rate = re.search(r"framerate\D*?(\d+(?:\.\d+)?(?:e-?\d+)?)", comments)
        if rate is None:
            try:
                return read_csv(path)  # a spreadsheet's tab-separated text
            except Unreadable as error:
                advice = "PedPy's text format begins with a line such as '# framerate: 25'."
                raise Unreadable(f"{error} {advice}") from None
        file.seek(0)
        try:
            with warnings.catch_warnings(action="ignore"):  # of a file without rows
                rows = np.loadtxt(file, usecols=range(4), ndmin=2)
        except ValueError as error:
            raise Unreadable(f"expected id, frame, x and y on each line ({error}).") from None
    if "x/cm" in comments or "in cm" in comments:
        rows[:, 2:] /= 100
    return _from_frames(rows, float(rate[1]))


def _from_frames(rows: Floats, frames_per_s: float) -> Table:
    if not 1e-6 <= frames_per_s <= 1e6:
        raise Unreadable(f"its frame rate is {frames_per_s:g}; expected a positive number.")
    ids, frame, x, y = rows.T
    return Table({"id": ids, "t": frame / frames_per_s, "x": x, "y": y})


def read_kepler(path: Path) -> Table:
    names, lines = Names(), [np.zeros((0, 7))]
    try:
        with open_text(path) as file:
            features = json.load(file)["features"]
        for feature in features:
            about, points = feature["properties"], feature["geometry"]["coordinates"]
            activity = names.numbers("activity", [str(about.get("activity", ""))])[0]
            who = np.array([about["id"], about.get("group", about["id"]), activity], float)
            lon, lat, height, unix_ms = np.array(points, float).T
            lines.append(np.column_stack([np.tile(who, (len(lon), 1)), lon, lat, height, unix_ms]))
        ids, group, activities, lon, lat, _, unix_ms = np.concatenate(lines).T
        first_ms = unix_ms.min() if len(unix_ms) else 0
        start = datetime.fromtimestamp(first_ms / 1000, UTC).replace(tzinfo=None)
    except json.JSONDecodeError as error:
        raise Unreadable(f"it is not valid JSON ({error}). {REMEDY}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        expected = "expected trips: lines with an id, of longitude, latitude, height and time."
        raise Unreadable(f"{expected} {REMEDY}") from None
    columns = {"id": ids, "t": (unix_ms - first_ms) / 1000, "lon": lon, "lat": lat}
    columns |= {"group": group, "activity": activities}
    return Table(columns, names.activities, start, has_run_time=False)
