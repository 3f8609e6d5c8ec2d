"""`paretod status`."""

from datetime import UTC
from typing import Annotated

import typer

from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, client_for, opened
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
    amendments = []
    if study is None:
        with client_for(server, db) as client:
            found = [each.status() for each in client.studies()]
    else:
        with opened(study, server, db) as one:
            found, amendments = [one.status()], link_of(one).call("GetStudy").amendments
    if json:
        display.write_json(found if study is None else found[0])
    else:
        display.write("\n".join(map(display.summary, found)) or "There are no studies.")
        for each in amendments:
            when = each.time.ToDatetime(UTC).astimezone()
            display.write(f"Amended {when:%Y-%m-%d %H:%M}: {'; '.join(each.changes)}")
