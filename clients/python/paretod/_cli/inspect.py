"""The commands that only look: `status`, `front` and `trials`."""

from typing import Annotated

import typer

from paretod._cli import display
from paretod._cli.options import Db, Json, Server, StudyName, client_for, opened
from paretod._study import link_of


def status(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="A study's name, or its file.")
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Show the progress of a study, or of all."""
    if study is None:
        with client_for(server, db) as client:
            found = [each.status() for each in client.studies()]
    else:
        with opened(study, server, db) as one:
            found = [one.status()]
    if json:
        display.write_json(found if study is None else found[0])
    else:
        display.write("\n".join(map(display.summary, found)) or "There are no studies.")


def front(study: StudyName, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Show the best designs so far."""
    with opened(study, server, db) as one:
        best = one.front()
    if json:
        display.write_json(display.front_json(best))
    else:
        display.write_front(best)


def trials(
    study: StudyName,
    state: Annotated[
        str | None, typer.Option(help="Only those in a state, such as failed.")
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """List a study's trials."""
    with opened(study, server, db) as one:
        found, outputs = one.trials(state), link_of(one).read.outputs
    if json:
        display.write_json(found)
    elif not found:
        display.write("There are no such trials.")
    else:
        display.write_table(
            ["trial", "state", *found[0].params, *outputs, "reason"],
            [
                [
                    *(trial.id, trial.state, *trial.params.values()),
                    *((trial.values or {}).get(name, "") for name in outputs),
                    trial.reason or ("outside the search space" if trial.outside else ""),
                ]
                for trial in found
            ],
        )
