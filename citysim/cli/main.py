"""The `citysim` command: finds the subcommand and turns failures into one line."""

import importlib
import sys

import click

from citysim.errors import CitysimError

# Each is the click command of that name in the module of that name, imported on demand.
COMMANDS = ("run", "view", "stress", "inspect", "fetch", "examples", "validate", "study")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"citysim.cli.{cmd_name}"), cmd_name
        )
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="citysim")
def citysim() -> None:
    """Turn an OpenStreetMap extract into a city of walking people."""


def main(args: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        return citysim.main(args, prog_name="citysim", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except CitysimError as error:
        return _fail(str(error), 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 130)


def _fail(message: str, status: int) -> int:
    print("citysim:", " ".join(message.split()), file=sys.stderr)
    return status
