"""The entry point, and the exit codes: 0 done, 1 refuted, 2 bad input, 3 not decided or not reached."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from symruin.cli.output import note
from symruin.core.errors import PrecisionError, SymruinError

_COMMANDS = ("ruin", "aggregate", "time", "bounds", "verify", "simulate")


class _Commands(click.Group):
    """Loads only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"symruin.cli.{cmd_name}").command if cmd_name in _COMMANDS else None


@click.group("symruin", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="symruin")
def group() -> None:
    """Ruin probabilities and aggregate claims. Every digit printed is right, or the command says that it cannot.

    \b
    Example:
      symruin ruin --claims "Lomax(shape=2, scale=1)" --loading 0.1 --u 0:100:10
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    try:
        code = group.main(arguments, prog_name="symruin", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        note(f"Error: {error.format_message()}")
        return 2
    except SymruinError as error:
        note(f"Error: {error}")
        return 3 if isinstance(error, PrecisionError) else 2
    except MemoryError:
        note("Error: The memory ran out; ask for fewer points, digits or cells.")
        return 3
    except click.Abort:
        note("Interrupted.")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except SystemExit as stop:
        return int(stop.code or 0)
    return code if isinstance(code, int) else 0


def main() -> NoReturn:
    code = run()
    # The last collection of a whole process, with all of SymPy in it, takes a tenth of a short command's time.
    gc.freeze()
    sys.exit(code)
