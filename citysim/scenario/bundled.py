"""The example scenarios that come with citysim."""

import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent / "examples"


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def description_of(example: Path) -> str:
    return str(tomllib.loads(example.read_text("utf-8"))["description"])
