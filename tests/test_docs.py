"""The manual's examples run, and its links lead somewhere.

Each page runs from top to bottom in an empty folder. A block that begins with `# NAME.EXT` is that
file. Of `sh` blocks, the `citysim` commands are run; `console` and `text` blocks are only shown.
"""

import re
import shlex
import sys
import tomllib

import pytest

from citysim.cli.main import main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "citysim":
            assert arguments[0] != "fetch", "a test may not use the network"
            assert main(arguments) == 0, line


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(path.read_text(encoding="utf-8")):
        if file := re.match(r"# ([\w-]+\.(py|toml|csv))\n", text):
            (tmp_path / file[1]).write_text(text[file.end() :], encoding="utf-8")
        elif language == "python":
            with monkeypatch.context() as script:  # unlike the command, it imports from its folder
                script.syspath_prepend(tmp_path)
                exec(compile(text, path.name, "exec"), names)
        elif language == "toml":
            tomllib.loads(text)
        elif language == "sh":
            if sys.platform != "linux" and "--headless" not in text:
                pytest.skip("an example would open a window")
            run_commands(text)
        else:
            assert language in ("console", "text", "json", "csv")


def anchors_of(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", path.read_text("utf-8"))):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in readme] == []
