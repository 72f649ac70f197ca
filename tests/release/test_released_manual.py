"""The released manual's programs and commands run as they stand, only for a shorter time."""

import importlib
import inspect
import re
import tomllib
from pathlib import Path

import click
import pytest

import citysim
from citysim.cli.main import citysim as commands
from citysim.cli.main import main
from tests.manual import run_page

HERE = Path(__file__).parent
OFFERED = tomllib.loads((HERE / "offered.toml").read_text("utf-8"))


def run_scenario(text):
    scene = 'map = "sodermalm"\npopulation = 10\n'  # one page shows parameters by themselves
    is_whole = {"map", "walkable"} & tomllib.loads(text).keys()
    Path("shown.toml").write_text(text if is_whole else scene + text, "utf-8")
    assert main(["run", "shown.toml", "--headless"]) == 0


@pytest.mark.parametrize("page", sorted(HERE.glob("manual/*")), ids=lambda page: page.stem)
def test_a_page_runs_from_top_to_bottom(page, monkeypatch, capsys):
    def run_command(arguments):
        status = main(arguments)
        has_only_failed_a_check = arguments[0] == "validate" and "FAIL" in capsys.readouterr().out
        return 0 if has_only_failed_a_check else status

    run_page(page.read_text("utf-8"), monkeypatch, on_toml=run_scenario, run_command=run_command)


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
