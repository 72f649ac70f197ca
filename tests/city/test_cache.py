"""A city from the cache is the city that was built, and the cache never gets in the way."""

import dataclasses
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping

import numpy as np
import pytest
import shapely

from citysim.city import build, cache
from citysim.city.archive import restore_city, save_city
from citysim.city.load import load_city
from citysim.city.model import Surface
from citysim.errors import MapError
from tests.osm.drawing import Drawing, town


@pytest.fixture
def map_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CITYSIM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "town.osm").write_text(town().xml(), encoding="utf-8")
    return tmp_path / "town.osm"


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "town.osm"
    path.write_text(town().xml(), encoding="utf-8")
    return load_city(path, cache=False)


@pytest.fixture
def builds(city, monkeypatch):
    """The options of each import that did not come from the cache."""
    calls = []
    monkeypatch.setattr(build, "build_city", lambda _, **options: calls.append(options) or city)
    return calls


def entries(map_file):
    return sorted((map_file.parent / "cache" / "cities").iterdir())


def plain(value):
    if dataclasses.is_dataclass(value):
        return type(value), [plain(getattr(value, f.name)) for f in dataclasses.fields(value)]
    if isinstance(value, np.ndarray):
        content = shapely.to_wkb(value).tolist() if value.dtype == object else value.tobytes()
        return value.dtype, value.shape, value.flags.writeable, content
    if isinstance(value, Mapping):
        return [(plain(key), plain(item)) for key, item in value.items()]
    if isinstance(value, tuple | list):
        return type(value), [plain(item) for item in value]
    return type(value), value


def test_the_second_load_is_the_same_city_unbuilt(map_file, city, builds):
    load_city(map_file)
    copy = shutil.copy(map_file, map_file.with_name("renamed"))
    assert plain(load_city(str(copy))) == plain(city)
    assert len(builds) == 1
    assert len(city.buildings.osm) == 2


def test_every_kind_of_field_survives(city, tmp_path):
    frozen = np.arange(3, dtype=np.int16)
    frozen.flags.writeable = False
    shapes = np.array([None, shapely.Point(1, 2), shapely.Polygon()])
    values = (frozen, shapes, shapes[:0], shapes[1], np.float32(2), {Surface.PARK: [None, "å"]})
    odd = dataclasses.replace(city, warnings=values)
    save_city(odd, tmp_path / "city")
    assert plain(restore_city(tmp_path / "city")) == plain(odd)


def test_content_options_and_code_each_make_a_new_entry(map_file, builds, monkeypatch):
    load_city(map_file)
    load_city(map_file, open_ground="prm")
    load_city(map_file, town().box(-50, -50, 50, 50))
    status = map_file.stat()
    map_file.write_bytes(map_file.read_bytes().replace(b"house", b"hotel"))
    os.utime(map_file, ns=(status.st_atime_ns, status.st_mtime_ns))
    load_city(map_file)
    monkeypatch.setattr(cache, "code_version", lambda _: "next")
    load_city(map_file)
    assert len(builds) == len(entries(map_file)) == 5
    assert builds[1] == {"open_ground": "prm"}


@pytest.mark.parametrize("folder", ["osm/tags", "city", "geometry"])
def test_the_code_version_follows_the_importers_source(folder, tmp_path):
    for copy in ("old", "new"):
        (tmp_path / copy / folder).mkdir(parents=True)
        (tmp_path / copy / folder / "rule.py").write_text(copy)
    assert cache.code_version(tmp_path / "old") != cache.code_version(tmp_path / "new")


def test_without_the_cache_nothing_is_read_or_written(map_file, builds):
    load_city(map_file, cache=False)
    assert not (map_file.parent / "cache").exists()
    load_city(map_file)
    load_city(map_file, cache=False)
    assert len(builds) == 3


@pytest.mark.parametrize("damage", ["emptied", "cut", "one bit"])
def test_a_damaged_entry_is_rebuilt(damage, map_file, city, builds):
    load_city(map_file)
    (entry,) = entries(map_file)
    data = bytearray(entry.read_bytes())
    if damage == "one bit":
        data[data.index(city.graph.node_xy.tobytes()) + 3] ^= 1
    else:
        del data[0 if damage == "emptied" else len(data) // 2 :]
    entry.write_bytes(data)
    for _ in range(2):
        assert plain(load_city(map_file)) == plain(city)
    assert len(builds) == 2


def test_a_cache_folder_that_cannot_be_made_is_no_obstacle(map_file, city, builds):
    (map_file.parent / "cache").write_text("a file in the way")
    assert load_city(map_file) is city


def test_the_entry_used_longest_ago_goes_first(map_file, builds, monkeypatch):
    load_city(map_file)
    (first,) = entries(map_file)
    load_city(map_file, open_ground="prm")
    (second,) = set(entries(map_file)) - {first}
    abandoned = first.with_name(".killed.partial")
    abandoned.touch()
    for age, path in enumerate((abandoned, first, second)):
        os.utime(path, (age, age))
    load_city(map_file)
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * first.stat().st_size)
    load_city(map_file, town().bounds)
    assert (first.exists(), second.exists(), len(entries(map_file))) == (True, False, 2)


def test_a_cached_city_needs_neither_osmium_nor_the_builder(map_file, builds):
    load_city(map_file)
    script = (
        "import sys; from citysim.city.load import load_city; load_city(sys.argv[1]);"
        "print({'osmium', 'citysim.city.build'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, map_file]).strip() == b"set()"


def test_bad_files_are_map_errors(map_file):
    with pytest.raises(MapError, match="does not exist"):
        load_city(map_file.with_name("other.osm"))
    map_file.write_text(Drawing().xml())
    with pytest.raises(MapError, match="nowhere to walk"):
        load_city(map_file)
