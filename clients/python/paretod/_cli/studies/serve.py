"""The commands that need the server's package: `serve`, `copy` and `backup`."""

import json
import os
import subprocess
from typing import Annotated, Literal

import typer

from paretod._client import DEFAULT_ADDRESS
from paretod._transport.private_server import server_command

Database = Annotated[
    str,
    typer.Option(
        envvar="PARETOD_DB", metavar="PATH_OR_URL", help="A SQLite file, or postgresql://…"
    ),
]


def serve(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve gRPC. Port 0 picks a free one.")
    ] = DEFAULT_ADDRESS,
    db: Database = "paretod.db",
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Where to serve HTTP, or off.  [default: 1000 ports higher]"
        ),
    ] = None,
    tokens: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Lines of ROLE:TOKEN. PARETOD_TOKENS may list some too."),
    ] = None,
    tls_cert: Annotated[str | None, typer.Option(metavar="FILE", help="A PEM certificate.")] = None,
    tls_key: Annotated[str | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    tls_client_ca: Annotated[
        str | None, typer.Option(metavar="FILE", help="Admit only clients that this has signed.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, typer.Option("--allow-unauthenticated", help="Listen beyond loopback with no tokens.")
    ] = False,
    log_format: Annotated[Literal["text", "json"], typer.Option(help="Of the log.")] = "text",
    max_waiting_asks: Annotated[
        int | None, typer.Option(min=1, help="Refuse more than these.  [default: 10000]")
    ] = None,
) -> None:
    """Run a server until Ctrl-C or SIGTERM."""
    flags = {
        "listen": listen,
        "http": http,
        "tokens": tokens,
        "log-format": log_format,
        "tls-cert": tls_cert,
        "tls-key": tls_key,
        "tls-client-ca": tls_client_ca,
        "max-waiting-asks": max_waiting_asks,
    }
    command = server_command() + [f"--{k}={v}" for k, v in flags.items() if v is not None]
    command += ["--allow-unauthenticated"] * allow_unauthenticated
    # The server takes this process's place, so that signals and supervisors reach it directly.
    # The database goes by the environment, which keeps its password out of the process list.
    os.execve(command[0], command, os.environ | {"PARETOD_DB": db})


def copy(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A SQLite file, or a URL.")],
    target: Annotated[str, typer.Argument(metavar="TARGET", envvar="PARETOD_DB", help="Likewise.")],
    study: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this study. Repeatable.")
    ] = None,
) -> None:
    """Copy studies whole to another database, such as from SQLite to PostgreSQL."""
    _maintain(command="copy", source=source, target=target, studies=study or [])


def backup(
    target: Annotated[str, typer.Argument(metavar="FILE", help="The copy to make.")],
    db: Database = "paretod.db",
) -> None:
    """Back up a SQLite database, even while a server is using it."""
    _maintain(command="backup", source=db, target=target)


def _maintain(**order: object) -> None:
    done = subprocess.run(server_command("maintenance"), input=json.dumps(order), text=True)
    raise typer.Exit(done.returncode)
