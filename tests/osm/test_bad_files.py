"""Whatever cannot be read is refused with its cause."""

import bz2
import gzip
import os

import pytest

from citysim.errors import MapError
from citysim.osm import elements
from citysim.osm.formats import detect, source
from citysim.osm.read import read_map
from tests.osm.drawing import read, refusal, town
from tests.osm.test_formats import as_pbf

XML = town().xml()
TIMED_OUT = "runtime error: Query timed out"
CAUSES = {
    "empty": ("", "is empty"),
    "blank": (" \n", "is empty"),
    "prose": ("Dear all,", "neither XML, PBF nor JSON"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0", "neither XML, PBF nor JSON"),
    "zip": (b"PK\x03\x04....", "zip archive"),
    "lfs": ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    "html": ("<!DOCTYPE html><html><p>Too busy", "web page"),
    "gpx": ('<?xml version="1.0"?><gpx></gpx>', "GPX"),
    "change": ('<osmChange version="0.6"><create/></osmChange>', "change file"),
    "geojson": ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    "other json": ("[1, 2]", "JSON without a list of elements"),
    "cut xml": (XML[:700], "cut off"),
    "xml without its end": (XML.removesuffix("</osm>"), "cut off"),
    "cut json": (town().json()[:700], "cut off"),
    "cut gzip": (gzip.compress(XML.encode())[:-20], "cut off"),
    "cut bzip2": (bz2.compress(XML.encode())[:-20], "cut off"),
    "damaged gzip": (gzip.compress(XML.encode())[:30] + bytes(900), "damaged"),
    "xml remark": (XML.replace("</osm>", f"<remark>{TIMED_OUT}</remark></osm>"), TIMED_OUT),
    "json remark": (f'{{"elements": [], "remark": "{TIMED_OUT}"}}', TIMED_OUT),
    "export error": (XML.replace("</osm>", "<error>Too many</error></osm>"), "Too many"),
    "old version": (XML.replace('"0.6"', '"0.5"'), "version 0.5"),
    "unknown encoding": (XML.replace("UTF-8", "klingon"), "unknown encoding 'klingon'"),
    "decimal comma": (XML.replace('lat="59.0"', 'lat="59,0"'), "node 2 is malformed"),
    "no id": (XML.replace('<way id="5"', "<way"), "way lacks 'id'"),
    "json type": (town().json().replace('"node"', '"Node"', 1), "Node 1 is malformed"),
    "json scraps": ('{"elements": [7]}', "an element is malformed"),
    "endless number": (f'{{"elements": [{"9" * 5000}]}}', "thousands of digits"),
    "ways only": ('<osm version="0.6"><way id="1"><nd ref="1"/></way></osm>', "(._;>;)"),
}


@pytest.mark.parametrize("case", CAUSES)
def test_the_cause_is_named(case, tmp_path):
    content, cause = CAUSES[case]
    message = refusal(tmp_path, content)
    assert message.startswith(str(tmp_path / "map.osm"))
    assert cause in message.removeprefix(str(tmp_path))
    assert "\n" not in message


@pytest.mark.parametrize("piece_bytes", [source.PIECE_BYTES, 301])
def test_a_fault_in_xml_is_given_its_line(piece_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    line = XML[: XML.index("house")].count("\n") + 1
    assert f"at line {line}." in refusal(tmp_path, XML.replace("house", "B&B"))


def test_a_cut_or_damaged_pbf(tmp_path):
    pbf = as_pbf(tmp_path, town())
    assert "is cut off" in refusal(tmp_path, pbf[:-9])
    assert "is damaged" in refusal(tmp_path, pbf[:-30] + bytes(30))
    assert "is damaged" in refusal(tmp_path, pbf + b"trailing text")


def test_what_is_not_a_file(tmp_path):
    (tmp_path / "town.osm").touch()
    with pytest.raises(MapError, match=r"does not exist\. Did you mean 'town\.osm'"):
        read_map(tmp_path / "twon.osm")
    with pytest.raises(MapError, match="does not exist"):
        read_map(tmp_path / "no" / "folder.osm")
    with pytest.raises(MapError, match="is a folder"):
        read_map(tmp_path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "country.pbf"
    path.write_bytes(as_pbf(tmp_path, town()))
    os.truncate(path, (detect.MAX_PBF_MB + 1) * 10**6)  # reading the zeros would say "damaged"
    with pytest.raises(MapError, match=r"is 151 MB; the limit .* 150 MB.*--bbox"):
        read_map(path)


def test_a_box_lifts_the_limit_on_the_file_but_not_on_nodes(tmp_path, monkeypatch):
    drawing = town()
    monkeypatch.setattr(detect, "MAX_TEXT_MB", 0)
    assert len(read(tmp_path, drawing, drawing.bounds).areas) == 2
    monkeypatch.setattr(elements, "MAX_NODES", 10)
    assert "limit of 10 nodes" in refusal(tmp_path, drawing, drawing.bounds)
    assert "limit of 10 nodes" in refusal(tmp_path, gzip.compress(XML.encode()))
