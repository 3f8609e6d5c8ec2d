"""`paretod front`."""

import os
from pathlib import Path
from typing import Any

from paretod import Study
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Json,
    Server,
    StudyName,
    opened,
    run_folder_of,
)
from paretod._runner.attempts.folders import Attempts
from paretod._study import link_of

_MOST_WITH_FOLDERS = 10_000  # designs of a front


def front(
    study: StudyName,
    context: Context = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Show the best designs so far."""
    with opened(study, server, db) as one:
        wanted = assignments.context(context, link_of(one).layout)
        write_front(one, run_folder_of(study, db), json, wanted)


def write_front(
    study: Study, run_folder: Path | None, json: bool, context: dict[str, Any] | None = None
) -> None:
    link, best = link_of(study), study.front(context=context)
    ids = [design.id for design in best or best.least_violating or best.unconfirmed]
    found = link.trials("completed", design_ids=ids[:_MOST_WITH_FOLDERS]) if ids else []
    found = [
        trial for trial in found if (trial.fidelity or "") == link.level(None) and not trial.source
    ]
    attempts = Attempts(run_folder, link)
    folders = {t.design_id: folder for t in found if (folder := attempts.folder_of(t))}
    if json:
        display.write_json(display.front_json(best, folders))
    else:
        display.write_front(best, link.layout, {i: _short(path) for i, path in folders.items()})
    # That of the choices has the front's own, and the one on partial results.
    caveats = best.caveat
    if link.status().partial:
        caveats = link.call("GetChoices", context=link.context(best.context)).caveat
    for caveat in caveats.splitlines():
        display.warn(caveat)


def _short(folder: str) -> str:
    return os.path.relpath(folder) if Path(folder).is_relative_to(Path.cwd()) else folder
