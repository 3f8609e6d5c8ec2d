"""Gathers the commands, and turns errors into one line and an exit status."""

import io
import logging
import sys
from typing import Annotated

import typer

from paretod import Error, InvalidInput, __version__
from paretod._cli import (
    amending,
    by_hand,
    cancel,
    choices,
    demo,
    files,
    inspect,
    run,
    second_thoughts,
    serve,
    trying,
)
from paretod._cli.display import ConsoleHandler, say

app = typer.Typer(
    help="Multi-objective optimisation of costly simulations, through a durable ask/tell server.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(demo.demo, trying.init, trying.try_, run.run, cancel.cancel),
    *(serve.serve, serve.copy, serve.backup),
    *(
        by_hand.create,
        by_hand.ask,
        by_hand.tell,
        by_hand.add,
        by_hand.stop,
        by_hand.resume,
    ),
    *(amending.amend, second_thoughts.correct, second_thoughts.withdraw),
    *(second_thoughts.retry, second_thoughts.release, second_thoughts.delete),
    *(inspect.status, inspect.front, inspect.show, inspect.trials, choices.choices, choices.refine),
    *(files.import_, files.export, files.report),
):
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    logging.getLogger("paretod").addHandler(ConsoleHandler())


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a locale cannot show
    try:
        app(prog_name="paretod")
    except Error as error:
        say(f"error: {error}", style="red")
        sys.exit(2 if isinstance(error, InvalidInput) else 1)
