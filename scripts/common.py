"""Options and error handling that the commands share. Imports stay light, so that --help is quick."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

# Markup is off because file, column and policy names come from users.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

Out = Annotated[Path | None, typer.Option(help="Folder to write in. Default: a new one under results/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results at --out.")]


def new_app() -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)


def run(app: typer.Typer) -> None:
    """Run a command line, turning bad input into a message and exit status 1."""
    try:
        app()
    except Exception as error:
        from hot_env.errors import HotEnvError

        if not isinstance(error, HotEnvError | OSError):
            raise
        errors.print(f"Error: {error}")
        sys.exit(1)


def run_alone(command: Callable[..., None]) -> None:
    """Run one command as its own program, as in `python scripts/train.py`."""
    app = new_app()
    app.command()(command)
    run(app)
