"""`paretod amend`, and what `run` does when its file has changed."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from paretod import Conflict, Denied, InvalidInput, Study
from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyFile, client_for, run_folder
from paretod._definition import study_file
from paretod._runner.rereading import reread
from paretod._runner.simulator.settings import Simulator
from paretod._study import link_of
from paretod._values.outputs import resolved


def amend(
    file: StudyFile,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would happen.")] = False,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Make the file the definition of its study, and keep every result."""
    content = study_file.load(file)
    request = study_file.to_request(content)
    with client_for(server, db, file) as client:
        amendment = (study := client.study(request.name)).amend(content, dry_run=dry_run)
        if json:
            display.write_json(amendment)
        else:
            verb = "Would amend" if dry_run else "Amended"
            display.write(
                f"{verb}: {amendment}." if amendment.changes else "The definition is unchanged."
            )
        if not dry_run and "simulator" in content and run_folder(file).is_dir():
            definition = resolved(request.definition, link_of(study).definition)
            try:
                simulator = Simulator(file, content, definition)
            except InvalidInput as error:
                display.warn(f"the kept files of earlier trials are not read, because of {error}")
                return
            read_kept_files(study, simulator, run_folder(file), amended=True)


def follow_file(study: Study, file: Path, content: Mapping[str, Any], wanted: bool) -> None:
    """Amend a study that differs from its file, if that is wanted or can do no harm."""
    if not wanted:
        try:
            preview = study.amend(content, dry_run=True)
        except Denied:
            found = link_of(study).differences(study_file.to_request(content).definition)
            raise Conflict(
                f"{file} does not match study {study.name!r}: {'; '.join(found)}. Use the study's "
                "own file, or have an admin amend it"
            ) from None
        # A worker that joins with an old file must not undo what others are at work on.
        if preview.results or link_of(study).status().running:
            message = f"{file} differs from study {study.name!r}: {preview}."
            if not (sys.stdin.isatty() and display.errors.is_terminal):
                raise Conflict(f"{message} To go on with that, add --amend; or undo the change")
            display.say(message)
            if not typer.confirm("Amend the study?", err=True):
                raise Conflict("the study is as it was; undo the change in the file to resume it")
    display.say(f"Amended: {study.amend(content)}.")


def read_kept_files(study: Study, simulator: Simulator, folder: Path, amended: bool) -> None:
    tally = reread(link_of(study), simulator, folder, amended)
    if tally.improved:
        outcome = "" if tally.lacking else " No result lacks an output now."
        display.say(f"Read more values from the kept files of {tally.improved} trial(s).{outcome}")
    if tally.lacking:
        display.warn(f"{tally.lacking} result(s) stay partial, and so off the front; {tally.cause}")
    if tally.lacking and amended:
        display.say("Those of the former front are evaluated again first, within the budget.")
