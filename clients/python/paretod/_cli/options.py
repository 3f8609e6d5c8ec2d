"""The arguments that several commands take, and how they lead to a study."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from paretod import Client, InvalidInput, NotFound, Study, _study_file, connect, local
from paretod._client import DEFAULT_ADDRESS
from paretod._private_server import check_is_file
from paretod._tables.numbers import to_number

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study's name, or its file.")]
Server = Annotated[
    str | None,
    typer.Option(
        envvar="PARETOD_SERVER",
        metavar="HOST:PORT",
        help="The server, or replicas parted by commas.",
    ),
]
Db = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Work on this SQLite file, with no server running."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def run_folder(study_file: Path) -> Path:
    """Where `paretod run` keeps what belongs to a study file."""
    return study_file.absolute().with_suffix(".paretod")


def run_database(study_file: Path) -> Path:
    return run_folder(study_file) / "studies.db"


def client_for(
    server: str | None, db: Path | None, study_file: Path | None = None, create: bool = False
) -> Client:
    """By --db, else --server, else the database of the file's own run, else the usual address."""
    if db:
        check_is_file(db)
    if db and not create and not db.expanduser().exists():
        raise InvalidInput(f"--db: there is no file {str(db)!r}; `paretod create` makes one")
    if not db and not server and study_file and run_database(study_file).exists():
        db = run_database(study_file)
    return local(db) if db else connect(server or DEFAULT_ADDRESS)


@contextmanager
def opened(
    study: str, server: str | None, db: Path | None, create: bool = False
) -> Iterator[Study]:
    """With `create`, a file's study is made if need be: where its run would keep it, unless a
    database or a server is named, or the file has no simulator."""
    file = Path(study) if study.lower().endswith(".toml") else None
    content = _study_file.load(file) if file else {}
    name = _study_file.to_request(content).name if file else study
    if create and file and not db and not server and "simulator" in content:
        db = run_database(file)
    with client_for(server, db, file, create and bool(file)) as client:
        try:
            found = client.study(name)
        except NotFound:
            if not (create and file):
                raise
            found = client.create_study(content)
        yield found


def split_pairs(words: Sequence[str] | None) -> dict[str, str]:
    given: dict[str, str] = {}
    for word in words or ():
        name, equals, text = word.partition("=")
        if not (name and equals):
            raise InvalidInput(
                f"{word!r}: needs the form NAME=VALUE with no spaces, as in loss=0.2"
            )
        if name in given:
            raise InvalidInput(f"{name}: is given twice, as {given[name]!r} and {text!r}; keep one")
        given[name] = text
    return given


def named_number(where: str, text: str) -> float:
    if (number := to_number(text)) is None:
        raise InvalidInput(f"{where}: needs a number such as 1.5 or 2e-3, got {text!r}")
    return number
