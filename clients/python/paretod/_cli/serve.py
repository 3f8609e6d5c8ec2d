"""`paretod serve`."""

import os
from typing import Annotated

import typer

from paretod._client import DEFAULT_ADDRESS
from paretod._private_server import server_command


def serve(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to listen. Port 0 picks a free one.")
    ] = DEFAULT_ADDRESS,
    db: Annotated[
        str, typer.Option(metavar="PATH", help="The SQLite file that keeps the studies.")
    ] = "paretod.db",
) -> None:
    """Run a server until Ctrl-C or SIGTERM."""
    command = [*server_command(), f"--listen={listen}", f"--db={db}"]
    # The server takes this process's place, so that signals and supervisors reach it directly.
    os.execv(command[0], command)
