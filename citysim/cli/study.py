"""`citysim study`: many seeds and variants, compared."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from citysim.cli.run import run
from citysim.limits import LIMITS

if TYPE_CHECKING:
    from citysim.study.statistics import Comparison

MOST_SEEDS = 10_000
FROM_RUN = (
    "duration",
    "population",
    "rate",
    "drain",
    "activity",
    "demand",
    "start",
    "model",
    "behaviour",
    "dt",
    "bbox",
)


@click.command()
@click.argument("scenarios", nargs=-1, required=True, metavar="SCENARIO...")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B",
    help="Try each value of a scenario's key, such as 'flows[0].count=50,100'. May be repeated.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, MOST_SEEDS),
    default=5,
    show_default=True,
    metavar="N",
    help="Runs of each variant.",
)
@click.option(
    "--seed", type=int, metavar="K", help="The first seed.  [default: the scenario's, or 0]"
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="study",
    show_default=True,
    metavar="DIR",
    help="Where the tables, the report and the finished runs go.",
)
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Runs at a time on this machine.  [default: one for each core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
def study(
    scenarios: tuple[str, ...],
    vary: tuple[str, ...],
    seeds: int,
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    """Run every variant with many seeds, and compare each with the first.

    A SCENARIO is whatever `citysim run` takes. Repeating the command resumes the study.
    """
    from citysim.cli.choices import as_wrong_usage
    from citysim.cli.compiling import announcing_compilation
    from citysim.cli.terminal import note
    from citysim.study import pools, report, statistics, tables
    from citysim.study.study import OUTPUTS, Study
    from citysim.study.variants import variants_of

    if scheduler is not None:
        pools.require_dask()
        if jobs or not scheduler.strip():
            raise click.UsageError(
                "--scheduler needs an address, and leaves --jobs to the cluster."
            )
    given = {key: value for key, value in options.items() if value not in ((), None)}
    with as_wrong_usage(), announcing_compilation():
        variants = variants_of(scenarios, vary, given)
        first = variants[0].request.scenario.seed
        if first + seeds - 1 > LIMITS["seed"][1]:
            raise click.UsageError(f"--seed is {first}, which leaves no room for {seeds} seeds.")
        prepared = Study(variants, range(first, first + seeds), output, note)
    if any(variant.request.scenario.outputs for variant in variants):
        note("A study writes none of the files that a scenario names; `citysim run` does.")
    prepared.run(scheduler, jobs)
    table = statistics.compare(prepared.arms)
    runs, comparison, page = (output / name for name in OUTPUTS)
    tables.write_runs(prepared, runs)
    tables.write_comparison(prepared, table, comparison)
    report.write_report(prepared, table, _command(), page)
    _print(
        table, f"{prepared.finished} of {prepared.count} runs. Wrote {runs}, {comparison}, {page}"
    )
    if prepared.is_interrupted:
        raise click.Abort
    if prepared.failed:
        note(
            f"citysim: {prepared.failed} of the runs failed; repeat the command to try those again."
        )
    return 1 if prepared.failed else 0


study.params += [option for option in run.params if option.name in FROM_RUN]


def _command() -> str:
    """What was asked for, less where it ran, which changes no figure."""
    from citysim.scenario.repeat import command_line

    given = click.get_current_context().params
    words = ["citysim", "study", *given["scenarios"]]
    for key in ("vary", "seeds", "seed", *FROM_RUN, "output"):
        values = given[key] if isinstance(given[key], tuple) else [given[key]]
        for value in values:
            if isinstance(value, bool):
                words.append(f"--{key}" if value else f"--no-{key}")
            elif value is not None:
                words += [f"--{key}", str(value)]
    return command_line(words)


def _print(table: "dict[str, list[Comparison]]", last_line: str) -> None:
    from citysim.cli.terminal import printable
    from citysim.study.figures import in_words, shown

    lines = []
    for title, unit, rows in shown(table):
        labels = [row.variant.label for row in rows]
        values = [in_words(row.value, unit) for row in rows]
        lines.append(title)
        for label, value, row in zip(labels, values, rows, strict=True):
            change = f"  {in_words(row.difference, unit, signed=True)}" if row.difference else ""
            label, value = label.ljust(max(map(len, labels))), value.rjust(max(map(len, values)))
            lines.append(f"  {label}  {value}{change}")
    if lines:
        lines.append("Means, and differences from the first variant, ± 95% confidence intervals.")
    click.echo(printable("\n".join([*lines, last_line]).replace("−", "-")))
