"""Tell a file's format from its content, and refuse at once what cannot be read."""

from pathlib import Path

from citysim.errors import MapError, did_you_mean
from citysim.osm.formats.osm_xml import XmlSource
from citysim.osm.formats.overpass_json import JsonSource
from citysim.osm.formats.pbf import PbfSource
from citysim.osm.formats.source import Source, open_bytes, reading, unpacker
from citysim.osm.formats.text import encoding_of

# The largest files that are read whole: about forty times a city of 35,000 buildings.
MAX_PBF_MB = 150
MAX_COMPRESSED_MB = 300
MAX_TEXT_MB = 2500

_OTHER_FORMATS = {
    b"PK\x03\x04": "is a zip archive. Unpack it and give the map inside.",
    b"\xff\xe0\x04o5": "is in the o5m format. Convert it: osmium cat FILE -o map.osm.pbf",
    b"version https://git-lfs": "is a Git LFS pointer. Run `git lfs pull` to get the map.",
}


def open_map(path: Path, *, whole: bool) -> Source:
    """`whole` says that all of the file is to be held in memory."""
    with reading(path):
        _check_exists(path)
        with open_bytes(path) as stream:
            start = stream.read(4096)
    source = _recognise(path, start)
    if isinstance(source, PbfSource):
        limit_mb = MAX_PBF_MB
    else:
        limit_mb = MAX_COMPRESSED_MB if unpacker(path) else MAX_TEXT_MB
    size_mb = path.stat().st_size / 1e6
    too_large = f"{path} is {size_mb:,.0f} MB; the limit for this format is {limit_mb:,} MB."
    if size_mb > limit_mb and isinstance(source, JsonSource):
        raise MapError(f"{too_large} Download it as XML or PBF, and cut that with --bbox W,S,E,N.")
    if size_mb > limit_mb and whole:
        raise MapError(f"{too_large} Cut a district from it with --bbox W,S,E,N.")
    return source


def _check_exists(path: Path) -> None:
    if path.is_dir():
        raise MapError(f"{path} is a folder. Give a map file, such as an .osm or .osm.pbf.")
    if not path.exists():
        beside = [file.name for file in path.parent.glob("*")]
        raise MapError(
            f"{path} does not exist.{did_you_mean(path.name, beside) or ' Check the path.'}"
        )
    if not path.is_file():
        raise MapError(f"{path} is a pipe or a device. Save the map to a file first.")


def _recognise(path: Path, start: bytes) -> Source:
    if start[4:15] == b"\x0a\x09OSMHeader":
        return PbfSource(path)
    for mark, message in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise MapError(f"{path} {message}")
    encoding = encoding_of(start)
    text = start.decode(encoding if encoding.startswith("utf") else "ascii", "replace").lstrip()
    if not text:
        raise MapError(f"{path} is empty. Download or export the map again.")
    if text.startswith("<"):
        return XmlSource(path)
    if text.startswith(("{", "[")):
        return JsonSource(path)
    raise XmlSource(path).not_a_map("neither XML, PBF nor JSON")
