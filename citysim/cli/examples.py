"""`citysim examples`: list the bundled scenarios, or write one out."""

import shlex
from pathlib import Path

import click

from citysim.atomic import atomic_path
from citysim.errors import CitysimError, did_you_mean
from citysim.output.files import writing
from citysim.scenario.bundled import description_of, example_files


@click.command()
@click.argument("name", required=False)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, allow_dash=True),
    metavar="FILE",
    help="Where to write it; - prints it.  [default: NAME.toml]",
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def examples(name: str | None, output: Path | None, force: bool) -> None:
    """List the bundled examples, or write one out to edit."""
    files = example_files()
    if name is None:
        if output:
            raise click.UsageError("--output needs an example's NAME; list them without it")
        for known, file in files.items():
            click.echo(f"{known:{max(map(len, files))}}  {description_of(file)}")
        return
    if name not in files:
        hint = did_you_mean(name, files) or f" The examples are {', '.join(files)}."
        raise click.UsageError(f"There is no example '{name}'.{hint}")
    text, output = files[name].read_text("utf-8"), output or Path(f"{name}.toml")
    if str(output) == "-":
        click.echo(text, nl=False)
        return
    if output.suffix.lower() != ".toml":
        raise click.UsageError(f"--output is '{output}'; expected a name that ends in .toml")
    with writing(output):
        try:
            with atomic_path(output, overwrite=force) as partial:
                partial.write_text(text, "utf-8")
        except FileExistsError:
            raise CitysimError(f"{output} exists. Give another name with -o, or --force.") from None
    click.echo(f"Wrote {output}\nNext: citysim run {shlex.quote(str(output))}")
