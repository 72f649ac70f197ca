"""Running a page of a manual from top to bottom, in the current folder.

A block that begins with `# NAME.EXT` is that file. Of `sh` blocks, the `citysim` commands are run;
`console` and `text` blocks are only shown. Scenarios are set up and finished as they stand, but
stepped for only a few seconds.
"""

import re
import shlex
import sys
from itertools import islice
from pathlib import Path

import pytest

import citysim
from citysim.cli.main import main

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
STEPS = 30
SHORTER_STUDY = ["--duration", "3", "--jobs", "1"]  # its runs are in another process


def run_page(text, monkeypatch, *, on_toml, run_command=main):
    """`on_toml` gets each TOML block that is no file. `run_command` returns an exit status."""
    stepping = citysim.Run.stepping
    monkeypatch.setattr(citysim.Run, "stepping", lambda run: islice(stepping(run), STEPS))
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(text):
        if file := re.match(r"# (([\w-]+)\.(py|toml|csv))\n", block):
            Path(file[1]).write_text(block[file.end() :], encoding="utf-8")
            if file[3] == "py":  # another page may have had one of that name
                sys.modules.pop(file[2], None)
        elif language == "python":
            with monkeypatch.context() as script:  # unlike the command, it imports from its folder
                script.syspath_prepend(Path.cwd())
                exec(compile(block, "<manual>", "exec"), names)
        elif language == "toml":
            on_toml(block)
        elif language == "sh":
            if sys.platform != "linux" and "--headless" not in block:
                pytest.skip("an example would open a window")
            _run_commands(block, run_command)
        else:
            assert language in ("console", "text", "json", "csv")


def _run_commands(text, run_command):
    for line in text.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "citysim":
            assert arguments[0] != "fetch", "a test may not use the network"
            assert run_command(arguments + SHORTER_STUDY * (arguments[0] == "study")) == 0, line
