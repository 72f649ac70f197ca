"""`citysim validate`: simulated crowds beside measured ones."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from citysim.validation.checks import Check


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
    from citysim.cli.compiling import announcing_compilation
    from citysim.cli.terminal import note
    from citysim.output.paths import check_outputs
    from citysim.output.summary import plain
    from citysim.validation.suite import CASES, checks_of
    from citysim.validation.trial import Trial

    for name in set(only) - set(CASES):
        raise click.UsageError(f"--only is '{name}'; expected one of {', '.join(CASES)}.")
    if figure:
        if figure.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise click.UsageError(f"--figure is '{figure}'; expected a .png, .svg or .pdf file.")
        check_outputs([figure], [])
        only = only and (*only, "gaps", "wide-gaps", "corridor")
    trial = Trial(model_maker(model, behaviour), seeds)
    checks: list[Check] = []
    names = [name for name in CASES if name in only or not only]
    with announcing_compilation():
        for number, name in enumerate(names, 1):
            note(f"{number} of {len(names)}: {name}")
            checks += checks_of(name, trial)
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
    """A row for each figure. In a pipe or a file it is a Markdown table."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from citysim.validation.checks import MAP, PLAN

    rows: list[dict[str, Check]] = []
    for check in checks:
        if check.ground == PLAN:
            rows.append({})
        rows[-1][check.ground] = check
    console = Console()
    console.width = console.width if console.is_terminal else 200
    titles = "Case", "Floor plan: mean (range)", "Map", "Apart", "Required", "Default's fit", ""
    table = Table(*titles, box=None if console.is_terminal else box.MARKDOWN)
    for row in rows:
        first, figures = row[PLAN], [_figure(row.get(ground)) for ground in (PLAN, MAP, "both")]
        verdict = "[green]pass" if all(check.passed for check in row.values()) else "[red]FAIL"
        table.add_row(first.name, *figures, first.expected, first.fit, verdict)
    console.print(table)
    console.print(f"{sum(check.passed for check in checks)} of {len(checks)} hold.")


def _figure(check: "Check | None") -> str:
    if check is None:
        return ""
    return check.simulated if check.passed else f"[red]{check.simulated} !"
