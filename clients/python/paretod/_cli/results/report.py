"""`paretod report`."""

from pathlib import Path
from typing import Annotated

import typer

from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyName, opened
from paretod._notebooks import reports


def report(
    study: StudyName,
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="To write.")] = Path("report.html"),
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Write the dashboard's view of a study as one HTML file, which works offline."""
    file = reports.destination(file)
    with opened(study, server, db) as one:
        one.report(file)
    if json:
        display.write_json({"file": str(file.absolute())})
    else:
        display.write(f"Wrote {file.absolute()}")
