"""The `settlement` command."""

import os
import sys
from typing import Annotated

import typer

from flows import commands, demo
from settlement import __version__, cli
from settlement.cli.tasks import CommandsByTask
from settlement.core.errors import SettlementError
from settlement.system.progress import print_progress
from settlement.system.startup import tune_process

app = typer.Typer(
    cls=CommandsByTask,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"max_content_width": 100},
)
app.add_typer(demo.commands)
app.add_typer(cli.commands)
app.add_typer(commands.commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ancillary-settlement {__version__}")
        raise typer.Exit


@app.callback()
def settlement(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Settle and bill NYISO's ancillary services.

    The ledger is in Postgres: at SETTLEMENT_DATABASE_URL if that is set, or else embedded under
    SETTLEMENT_HOME (default ./.settlement). A settlement.toml there can hold the source, the rules
    and other settings.
    """
    from settlement.cli.db import registering_books
    from settlement.cli.defaults import from_settings

    context.default_map = from_settings(context)
    if context.invoked_subcommand == "books":
        context.with_resource(registering_books())


def main() -> None:
    tune_process()
    print_progress()
    try:
        app(prog_name="settlement")
    except SettlementError as rejection:
        sys.exit(str(rejection))
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.filename is None:
            raise
        sys.exit(f"{error.filename}: {error.strerror}.")


if __name__ == "__main__":
    main()
