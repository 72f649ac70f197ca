from pathlib import Path

import pytest

from citysim.cli.main import main
from citysim.viewer.graphics import context


def test_a_run_with_no_display_says_so_and_goes_on(monkeypatch, capsys):
    monkeypatch.setattr(context, "has_display", lambda: False)
    assert main(["run", "scene.toml", "--duration", "1"]) == 0
    out, err = capsys.readouterr()
    assert "There is no display, so this run is headless.\n" in err
    assert out.startswith("Simulated 1 s")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("run scene.toml --screenshot p.svg", 2, "does not end in .png"),
        ("run scene.toml --video v.avi", 2, "does not end in .mp4 or .gif"),
        ("run scene.toml --screenshot no/p.png", 1, "does not exist"),
        ("run scene.toml --screenshot p.png --summary p.png", 1, "the same file"),
        ("run scene.toml --screenshot p.png --size 0x9", 2, "such as 1920x1080"),
        ("run scene.toml --screenshot p.png --span nan", 2, "nan is not from 1"),
        ("run scene.toml --screenshot p.png --look-at 50,50", 2, "the middle is 10,2"),
        ("run scene.toml --screenshot p.png --look-at wesst", 2, "Did you mean 'west'?"),
        ("view walks.csv", 1, "no display"),
        ("view walks.csv --at 11", 2, "expected 0 to 10 s"),
        ("view walks.csv --at soon", 2, "--at is"),
        ("view walks.csv --follow 3", 2, "nobody in walks.csv has that id"),
        ("view walks.csv --duration 5", 2, "--video"),
        ("view walks.csv --map nothing.osm", 1, "nothing.osm"),
    ],
)
def test_a_wrong_option_gets_one_line(words, status, message, monkeypatch, capsys):
    monkeypatch.setattr(context, "has_display", lambda: False)
    assert main(words.split()) == status
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert sorted(path.name for path in Path().iterdir()) == ["scene.toml", "walks.csv"]
