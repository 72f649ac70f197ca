import subprocess
import sys
import tomllib
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

from citysim import bundled
from citysim.bundled import MAPS, bundled_map
from citysim.errors import MapError

ROOT = Path(__file__).parent.parent


def test_the_script_draws_the_committed_schematic(tmp_path):
    drawn = tmp_path / "drawn.osm"
    subprocess.run([sys.executable, ROOT / "maps" / "draw_sodermalm.py", drawn], check=True)
    is_same = drawn.read_text("utf-8") == bundled_map("sodermalm").read_text("utf-8")
    assert is_same, "run maps/draw_sodermalm.py and commit its output"


def test_the_schematic_says_what_it_is_and_is_ordinary_osm():
    text = bundled_map("sodermalm").read_text("utf-8")
    header = text[: text.index("<osm")]
    assert "SCHEMATIC" in header
    assert "citysim fetch sodermalm -o sodermalm-real.osm" in header
    root = ET.fromstring(text)
    assert root.attrib == {"version": "0.6", "generator": "citysim schematic"}
    for kind in ("node", "way"):
        ids = [int(element.get("id")) for element in root.iter(kind)]
        assert ids == list(range(1, len(ids) + 1))


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_found_where_the_wheel_puts_it(name, tmp_path, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    installed = tmp_path / packed[f"maps/{bundled_map(name).name}"]
    installed.parent.mkdir(parents=True)
    installed.touch()
    monkeypatch.setattr(bundled, "__file__", str(tmp_path / "citysim" / "bundled.py"))
    assert bundled_map(name).samefile(installed)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(MapError, match="Did you mean 'sodermalm'"):
        bundled_map("Södermalm")
