"""Each way of saving a map gives what its clean twin gives."""

import bz2
import gzip
import lzma
import random

import osmium
import pytest

from citysim.osm.formats import source
from tests.osm.drawing import features, read, town


@pytest.fixture
def clean(tmp_path):
    return read(tmp_path, town())


def as_pbf(folder, drawing):
    (folder / "in.osm").write_text(drawing.xml(), encoding="utf-8")
    with (
        osmium.io.Reader(folder / "in.osm") as reader,
        osmium.SimpleWriter(folder / "out.pbf", header=reader.header(), overwrite=True) as writer,
    ):
        osmium.apply(reader, writer)
    return (folder / "out.pbf").read_bytes()


def declaring(encoding):
    return town().xml().replace("UTF-8", encoding).encode(encoding, "xmlcharrefreplace")


def test_a_clean_map_is_read_as_drawn(clean):
    drawing = town()
    (cafe,) = clean.nodes
    assert cafe.tags == {"amenity": "cafe", "name": 'Café "Å", 50% = <ö> @ €5'}
    assert (cafe.lon, cafe.lat) == drawing.lonlat(30, 8)
    street, path, _ = clean.ways
    assert street.node_ids[1] == path.node_ids[1]
    assert street.lonlat.tolist() == [list(drawing.lonlat(x, 0)) for x in (-100, 5, 100)]
    assert [drawing.area_m2(area) for area in clean.areas] == pytest.approx([200, 1200], rel=0.002)
    assert [area.from_way for area in clean.areas] == [True, False]
    assert (clean.bounds, clean.warnings, clean.notice) == (drawing.bounds, [], "")


XML = town().xml()
TWINS = {
    "gzip": gzip.compress(XML.encode()),
    "bzip2": bz2.compress(XML.encode()),
    "bzip2 in streams": bz2.compress(XML[:300].encode()) + bz2.compress(XML[300:].encode()),
    "xz": lzma.compress(XML.encode()),
    "bom": XML.encode("utf-8-sig"),
    "utf-16": declaring("utf-16"),
    "utf-16 without a bom": declaring("utf-16-be"),
    "utf-16 that says utf-8": XML.encode("utf-16"),
    "utf-8 that says utf-16": XML.replace("UTF-8", "UTF-16"),
    "utf-32": declaring("utf-32"),
    "latin-1": declaring("iso-8859-1"),
    "windows-1252": declaring("windows-1252"),
    "shift_jis": declaring("shift_jis"),
    "crlf": XML.replace("\n", "\r\n"),
    "one line": XML.replace("\n", ""),
    "blank lines first": "\n\n" + XML,
    "no declaration": XML.partition("\n")[2],
    "comments": XML.replace("<way ", '<!-- <node id="1" lat="0" lon="0"/> --><way '),
    "json": town().json(),
    "json in utf-16": town().json().encode("utf-16"),
    "json in gzip": gzip.compress(town().json().encode()),
}


@pytest.mark.parametrize("piece_bytes", [source.PIECE_BYTES, 301])
@pytest.mark.parametrize("twin", TWINS)
def test_twins(twin, piece_bytes, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    extract = read(tmp_path, TWINS[twin])
    assert features(extract) == features(clean)
    assert (extract.bounds, extract.warnings) == (clean.bounds, [])


@pytest.mark.parametrize("name", ["map", "MAP.OSM", "map.osm.gz", "map.json", "kärta 1.PBF"])
def test_the_content_decides_the_format(name, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 301)
    for content in (XML, as_pbf(tmp_path, town())):
        extract = read(tmp_path, content, name=name)
        assert (features(extract), extract.bounds) == (features(clean), clean.bounds)


@pytest.mark.parametrize(
    "content",
    [XML.encode("cp1252"), XML.encode("utf-8-sig").replace("é".encode(), b"\xe9")],
    ids=["throughout", "one stray byte"],
)
def test_an_undeclared_code_page_is_reported(content, clean, tmp_path):
    extract = read(tmp_path, content)
    assert features(extract) == features(clean)
    assert "Windows-1252" in extract.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_order_changes_nothing(seed, clean, tmp_path):
    drawing = town()
    shuffle = random.Random(seed).shuffle
    shuffle(drawing.elements)
    for element in drawing.elements:
        element["tags"] = dict(reversed(element["tags"].items()))
        shuffle(element.get("members", []))
    for content in (drawing.xml(), drawing.json(), as_pbf(tmp_path, drawing)):
        assert features(read(tmp_path, content)) == features(clean)


def test_negative_ids(clean, tmp_path):
    extract = read(tmp_path, XML.replace(' id="', ' id="-').replace(' ref="', ' ref="-'))
    assert [way.lonlat.tolist() for way in extract.ways[::-1]] == [
        way.lonlat.tolist() for way in clean.ways
    ]
    assert extract.areas[0].shape.equals(clean.areas[1].shape)


@pytest.mark.parametrize("mark", [{"action": "delete"}, {"visible": "false"}])
def test_deleted_objects_are_left_out(mark, clean, tmp_path):
    drawing = town()
    drawing.node(1, 1, shop="bakery").update(mark)
    drawing.rectangle(50, 50, 60, 60, building="yes").update(mark)
    extract = read(tmp_path, drawing)
    assert features(extract) == features(clean)
    assert extract.warnings == ["Objects marked as deleted, left out: 2."]


@pytest.mark.parametrize("step", [1, -1])
def test_the_newest_and_fullest_copy_wins(step, tmp_path):
    drawing = town()
    cafe, street = drawing.elements[0], drawing.elements[4]
    drawing.elements += [{**cafe, "version": 2, "tags": {"shop": "books"}}, {**street, "tags": {}}]
    drawing.elements = drawing.elements[::step]
    extract = read(tmp_path, drawing)
    assert [node.tags for node in extract.nodes] == [{"shop": "books"}]
    assert extract.ways[0].tags["name"] == "Götgatan"
    assert extract.warnings == ["Older or repeated copies of objects, left out: 2."]


@pytest.mark.parametrize("form", ["xml", "json"])
@pytest.mark.parametrize("with_node_ids", [True, False])
def test_overpass_out_geom(form, with_node_ids, clean, tmp_path):
    drawing = town()
    by_id = {element["id"]: element for element in drawing.elements}
    for way in (element for element in drawing.elements if element["type"] == "way"):
        way["geometry"] = [{"lat": by_id[n]["lat"], "lon": by_id[n]["lon"]} for n in way["nodes"]]
        if not with_node_ids:
            del way["nodes"]
    for member in drawing.elements[-1]["members"]:
        member["geometry"] = by_id[member["ref"]]["geometry"]
    drawing.elements = [element for element in drawing.elements if element["tags"]]
    extract = read(tmp_path, getattr(drawing, form)())
    assert features(extract)[::2] == features(clean)[::2]
    street, path, _ = extract.ways
    assert street.lonlat.tolist() == clean.ways[0].lonlat.tolist()
    assert len({*street.node_ids, *path.node_ids}) == 5
    assert extract.warnings == []


def test_a_null_in_json_is_no_tag(tmp_path):
    extract = read(tmp_path, town().json().replace('"Götgatan"', "null"))
    assert extract.ways[0].tags == {"highway": "residential"}


def test_a_schematic_says_so(tmp_path):
    notice = read(tmp_path, town().xml(generator="citysim schematic 1")).notice
    assert "schematic" in notice
    assert "citysim fetch sodermalm -o sodermalm-real.osm" in notice
