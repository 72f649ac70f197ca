import os

import pytest

from citysim.errors import CitysimError
from citysim.output.paths import check_outputs


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "map.osm"
    path.write_text("map")
    return path


def test_good_outputs_pass_and_nothing_is_touched(source, tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("old")
    check_outputs([old, tmp_path / "new.csv"], [source])
    assert sorted(tmp_path.iterdir()) == [source, old]
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["map.osm"], "overwrite the input"),
        (["."], "is a folder"),
        (["nowhere/out.csv"], "nowhere does not exist"),
        (["map.osm/out.csv"], "not a directory"),
        (["x" * 300], "too long"),
        (["out.csv", "out.csv"], "same file"),
    ],
)
def test_a_bad_output_is_refused_with_its_cause(source, tmp_path, names, cause):
    with pytest.raises(CitysimError, match=cause):
        check_outputs([tmp_path / name for name in names], [source])


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_known_under_another_name(source, tmp_path, link):
    link(source, tmp_path / "alias")
    with pytest.raises(CitysimError, match="overwrite the input"):
        check_outputs([tmp_path / "alias"], [source])
