"""`paretod export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from paretod import InvalidInput
from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyName, opened
from paretod._study import link_of
from paretod._tables import writing
from paretod._text.saving import write_file


def export(
    study: StudyName,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A .csv, .xlsx or .json file to write.")
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Write a study's trials to a CSV, xlsx or JSON file, or to standard output."""
    if file and file.suffix.lower() not in ((".json",) if json else (".csv", ".xlsx", ".json")):
        raise InvalidInput(f"{file}: needs to end in {'' if json else '.csv, .xlsx or '}.json")
    with opened(study, server, db) as one:
        trials, layout = one.trials(), link_of(one).layout
    if json or (file and file.suffix.lower() == ".json"):
        data = f"{display.to_json(writing.json_content(one.name, layout, trials))}\n".encode()
    elif file:
        data = writing.file_content(writing.of_trials(layout, trials), file.suffix)
    else:
        data = "".join(writing.csv_lines(writing.of_trials(layout, trials))).encode()
    if file:
        write_file(file, data)
        display.say(f"Wrote {len(trials)} trials to {file}.")
    else:
        sys.stdout.buffer.write(data)
