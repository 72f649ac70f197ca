"""`citysim validate`: simulated crowds beside measured ones."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from citysim.validation.trial import Check


@click.command()
@click.option(
    "--model",
    default="default",
    metavar="NAME",
    help="A named set of behaviours, or your own: FILE.py:NAME.",
)
@click.option(
    "--behaviour", multiple=True, metavar="MODULE:CLASS", help="One more behaviour for everyone."
)
@click.option("--seeds", type=click.IntRange(1, 100), default=5, show_default=True)
@click.option("--only", multiple=True, metavar="CASE", help="Such as gaps or rimea-9; repeatable.")
@click.option(
    "--figure",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw speed against density and flow against width: .png, .svg or .pdf.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def validate(
    model: str,
    behaviour: tuple[str, ...],
    seeds: int,
    only: tuple[str, ...],
    figure: Path | None,
    as_json: bool,
) -> int:
    """Run the crowd experiments and compare with measurements. Exits with 1 if any fails."""
    from citysim.cli.choices import model_maker
    from citysim.cli.terminal import announcing_compilation, note
    from citysim.output.paths import check_outputs
    from citysim.output.summary import plain
    from citysim.validation.suite import CASES
    from citysim.validation.trial import Trial

    for name in set(only) - set(CASES):
        raise click.UsageError(f"--only is '{name}'; expected one of {', '.join(CASES)}.")
    if figure:
        if figure.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise click.UsageError(f"--figure is '{figure}'; expected a .png, .svg or .pdf file.")
        check_outputs([figure], [])
        only = only and (*only, "gaps", "corridor")
    trial, checks = Trial(model_maker(model, behaviour), seeds), []
    names = [name for name in CASES if name in only or not only]
    with announcing_compilation():
        for number, name in enumerate(names, 1):
            note(f"{number} of {len(names)}: {name}")
            checks += list(CASES[name](trial))
    checks += trial.safety_checks()
    passed = all(check.passed for check in checks)
    if as_json:
        listed = [dataclasses.asdict(check) for check in checks]
        result = {"model": model, "seeds": seeds, "passed": passed, "checks": listed}
        click.echo(json.dumps(plain(result)))
    else:
        _print_table(checks)
    if figure:
        from citysim.validation.figure import save_figure

        save_figure(checks, model, figure)
    return 0 if passed else 1


def _print_table(checks: "list[Check]") -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table("Case", "Simulated: mean (range)", "Measured or required", "", box=None)
    for check in checks:
        verdict = "[green]pass" if check.passed else "[red]FAIL"
        table.add_row(check.name, check.simulated, check.expected, verdict)
    console = Console()
    console.width = console.width if console.is_terminal else 120
    console.print(table)
    console.print(f"{sum(check.passed for check in checks)} of {len(checks)} hold.")
