"""Gathers the commands, and turns errors into one line and an exit status."""

import io
import logging
import sys
from typing import Annotated

import typer

from paretod import Error, InvalidInput, __version__
from paretod._cli.results import choices, export, front, report, status, trials
from paretod._cli.simulations import cancel, demo, init, run
from paretod._cli.simulations.try_.command import try_
from paretod._cli.studies import amend, create, delete, serve, stop
from paretod._cli.terminal.display import ConsoleHandler, say
from paretod._cli.trials import add, ask, correct, import_, tell, withdraw

app = typer.Typer(
    help="Multi-objective optimisation of costly simulations, through a durable ask/tell server.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(demo.demo, init.init, try_, run.run, cancel.cancel),
    *(serve.serve, serve.copy, serve.backup),
    *(create.create, ask.ask, tell.tell, add.add, stop.stop, stop.resume),
    *(amend.amend, correct.correct, withdraw.withdraw, withdraw.retry, withdraw.release),
    *(delete.delete, status.status, front.front, trials.show, trials.trials),
    *(choices.choices, choices.refine, import_.import_, export.export, report.report),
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
