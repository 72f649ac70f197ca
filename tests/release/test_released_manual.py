"""The released manual's programs and commands run as they stand, only for a shorter time."""

import importlib
import inspect
import re
import shlex
import sys
import tomllib
from pathlib import Path

import click
import pytest

import citysim
from citysim.cli.main import citysim as commands
from citysim.cli.main import main

HERE = Path(__file__).parent
OFFERED = tomllib.loads((HERE / "offered.toml").read_text("utf-8"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SHORT_S = 3
SHORTER = {  # of an option that is given twice, the last counts
    "run": f"--headless --duration {SHORT_S} --threads 1",
    "stress": "--duration 1 --threads 1",
    "study": f"--duration {SHORT_S} --seeds 1 --jobs 1",
    "validate": "--seeds 1",
}


def run_command(line, capsys):
    _, command, *arguments = shlex.split(line, comments=True)
    status = main([command, *arguments, *SHORTER.get(command, "").split()])
    has_only_failed_a_check = command == "validate" and "FAIL" in capsys.readouterr().out
    assert status == 0 or has_only_failed_a_check, line


def run_program(text, names, monkeypatch):
    stepping = citysim.Simulation.stepping
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        patch.setattr(
            citysim.Simulation,
            "stepping",
            lambda self, duration_s, **rest: stepping(self, min(duration_s, SHORT_S), **rest),
        )
        exec(compile(text, "<manual>", "exec"), names)


def whole_scenario(text):
    """One page shows the model's parameters by themselves."""
    scene = 'map = "sodermalm"\npopulation = 10\n'
    return text if {"map", "walkable"} & tomllib.loads(text).keys() else scene + text


@pytest.mark.parametrize("page", sorted(HERE.glob("manual/*")), ids=lambda page: page.stem)
def test_a_page_runs_from_top_to_bottom(page, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "busker", raising=False)
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if file := re.match(r"# ([\w-]+\.(py|toml|csv))\n", text):
            Path(file[1]).write_text(text[file.end() :], "utf-8")
        elif language == "python":
            run_program(text, names, monkeypatch)
        elif language == "toml":
            Path("shown.toml").write_text(whole_scenario(text), "utf-8")
            run_command("citysim run shown.toml", capsys)
        else:
            for line in text.splitlines():
                run_command(line, capsys)


def test_the_public_names_are_there():
    assert set(OFFERED["names"]) <= set(citysim.__all__)
    assert all(getattr(citysim, name) for name in OFFERED["names"])


def test_arguments_keep_their_names_and_their_order():
    for name, offered in OFFERED["arguments"].items():
        module, _, path = name.partition(":")
        function = importlib.import_module(module)
        for part in path.split("."):
            function = getattr(function, part)
        signature, own = inspect.signature(function), ["self"] * ("." in path)
        in_order = own + offered.partition("*")[0].replace("=", "").split()
        words = own + offered.replace("*", "").split()
        assert list(signature.parameters)[: len(in_order)] == in_order, name
        signature.bind(*in_order, **{w.rstrip("="): 0 for w in words[len(in_order) :]})
        signature.bind(**{word: 0 for word in words if not word.endswith("=")})


@pytest.mark.parametrize("name", OFFERED["options"])
def test_a_command_keeps_its_options(name):
    command = commands.get_command(click.Context(commands), name)
    options = {flag: one for one in command.params for flag in (*one.opts, *one.secondary_opts)}
    for offered in OFFERED["options"][name].split():
        flag, _, choices = offered.partition("=")
        assert flag in options
        for choice in filter(None, choices.split("|")):
            assert options[flag].type.convert(choice, None, None) == choice


def test_validate_keeps_its_cases(capsys):
    assert main(["validate", "--only", "?"]) == 2
    assert set(OFFERED["validation_cases"]) <= set(re.findall(r"[\w-]+", capsys.readouterr().err))


def test_activities_keep_their_names():
    for names in (OFFERED["activities"][:1], OFFERED["activities"][1:]):
        assert citysim.run("sodermalm", activity=names, population=10, duration=1)["spawned"]
