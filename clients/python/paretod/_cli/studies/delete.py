"""`paretod delete`."""

import sys
from typing import Annotated

import typer

from paretod import Error
from paretod._cli.terminal import display
from paretod._cli.terminal.options import (
    Db,
    Json,
    Server,
    StudyName,
    opened,
)
from paretod._study import link_of


def delete(
    study: StudyName,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even in a terminal.")] = False,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Delete a study and all its results, for good. The folders of its trials stay."""
    with opened(study, server, db) as one:
        if not yes and sys.stdin.isatty():
            display.say(display.summary(link_of(one).status()))
            if not typer.confirm("Delete it and all its results, for good?", err=True):
                raise Error("nothing was deleted")
        one.delete()
    if json:
        display.write_json({"deleted": one.name})
    else:
        display.write(f"Study {one.name!r} is deleted.")
