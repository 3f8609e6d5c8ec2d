"""The study that `paretod import` takes its results from, if it is not given a table."""

import os
from pathlib import Path
from typing import NamedTuple

from paretod import InvalidInput, NotFound, Study, Trial, local
from paretod._cli.terminal.options import client_for, file_of, run_database
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._study import link_of

_SQLITE = b"SQLite format 3\0"


class Other(NamedTuple):
    uid: str
    layout: Layout
    trials: list[Trial]


def read(origin: str, study: str, server: str | None, db: Path | None) -> Other | None:
    """By its file, its folder or its database; or by its name, where `study` is. None if `origin`
    is a table's path."""
    path, name = Path(origin), origin
    if file_of(origin):
        name = study_file.to_request(study_file.load(path)).name
        db = run_database(path) if run_database(path).exists() else db
    elif databases := _databases(path):
        return _only(origin, databases)
    elif (os.path.exists(path) and not path.is_dir()) or path.suffix[1:].isalpha() or "/" in origin:
        return None
    with client_for(server, db, file_of(study)) as client:
        try:
            return _of(client.study(name))
        except NotFound as error:
            if file_of(origin):
                raise
            raise InvalidInput(f"import: there is no file {origin!r}, and {error}") from None


def _databases(path: Path) -> list[Path]:
    if os.path.isdir(path):
        return [*path.glob("studies.db"), *sorted(path.glob("*.paretod/studies.db"))]
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return []
    with path.open("rb") as file:
        return [path] * (file.read(len(_SQLITE)) == _SQLITE)


def _only(origin: str, databases: list[Path]) -> Other:
    if len(databases) > 1:
        raise InvalidInput(f"{origin}: holds several studies' runs; name one's .toml file")
    with local(databases[0]) as client:
        if len(studies := client.studies()) != 1:
            names = ", ".join(repr(each.name) for each in studies[:20]) or "none"
            raise InvalidInput(
                f"{origin}: needs to hold one study, and has {names}; export the one that you want "
                f"with paretod export NAME FILE --db {databases[0]}, and import that"
            )
        return _of(studies[0])


def _of(study: Study) -> Other:
    return Other(link_of(study).uid, link_of(study).layout, study.trials())
