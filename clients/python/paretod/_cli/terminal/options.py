"""The arguments that several commands take, and how they lead to a study."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from paretod import Client, Conflict, InvalidInput, NotFound, Study, connect, local
from paretod._cli.terminal import display
from paretod._client import DEFAULT_ADDRESS
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._study import link_of
from paretod._transport.link import Own
from paretod._transport.private_server import check_is_file
from paretod._values.numbers import Ambiguous, to_local_number
from paretod.v1 import paretod_pb2 as pb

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
Pairs = Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", show_default=False)]
TrialId = Annotated[int, typer.Argument(metavar="TRIAL", help="The trial's id.")]
Used = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A parameter as it really was set. Repeatable."),
]
Context = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A context, as in ambient=21. Repeatable."),
]
Source = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="From elsewhere: for the models, and never on the front."),
]
Fidelity = Annotated[
    str | None, typer.Option(metavar="LEVEL", help="The fidelity level.  [default: the last]")
]
Note = Annotated[str, typer.Option(metavar="TEXT", help="A note to keep with the trial.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")]
Decimal = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, if 1,250 could be either.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def run_folder(file: Path) -> Path:
    """Where `paretod run` keeps what belongs to a study file."""
    return file.absolute().with_suffix(".paretod")


def run_database(file: Path) -> Path:
    return run_folder(file) / "studies.db"


def run_folder_of(study: str, db: Path | None) -> Path | None:
    """The run's folder, if the arguments point to one."""
    if file := file_of(study):
        return run_folder(file)
    return db.absolute().parent if db and db.absolute().parent.suffix == ".paretod" else None


def client_for(
    server: str | None, db: Path | None, file: Path | None = None, create: bool = False
) -> Client:
    """By --db, else --server, else the database of the file's own run, else the usual address."""
    if db:
        check_is_file(db)
    if db and not create and not db.expanduser().exists():
        raise InvalidInput(f"--db: there is no file {str(db)!r}; `paretod create` makes one")
    if not db and not server and file and run_database(file).exists():
        db = run_database(file)
    return local(db) if db else connect(server or DEFAULT_ADDRESS)


def file_of(study: str) -> Path | None:
    """The file that a STUDY argument names, if it names one."""
    return Path(study) if study.lower().endswith(".toml") else None


@contextmanager
def opened(
    study: str, server: str | None, db: Path | None, strict: bool = False
) -> Iterator[Study]:
    """If it is named by a file that it no longer matches, that is a warning or, if `strict`, an
    error."""
    file = file_of(study)
    request = study_file.to_request(study_file.load(file)) if file else None
    with client_for(server, db, file) as client:
        found = client.study(request.name if request else study)
        if request:
            _compare(found, request, study, strict)
        yield found


@contextmanager
def opened_or_made(
    study: str, server: str | None, db: Path | None, check: Callable[[Layout], object]
) -> Iterator[Study]:
    """A file's study is made if need be: where its run would keep it, unless a database or a
    server is named, or the file has no simulator. It is not if `check` or the block raises."""
    if not (file := file_of(study)):
        with opened(study, server, db) as found:
            yield found
        return
    request = study_file.to_request(content := study_file.load(file))
    if not db and not server and "simulator" in content:
        db = run_database(file)

    def check_first() -> None:
        # Which outputs formulas need is known only once a server has read them.
        if not request.definition.derived:
            check(Layout.of(request.definition))

    if db and not db.expanduser().exists():
        check_first()
    with client_for(server, db, file, create=True) as client:
        try:
            found, made = client.study(request.name), False
            _compare(found, request, study, strict=False)
        except NotFound:
            check_first()
            found, made = client.create_study(content), True
        try:
            yield found
        except InvalidInput:
            if made and not found.trials():
                found.delete()
            raise


def _compare(study: Study, request: pb.CreateStudyRequest, file: str, strict: bool) -> None:
    if differences := link_of(study).differences(request.definition):
        message = f"{file} no longer matches study {study.name!r}: {'; '.join(differences)}"
        if strict:
            raise Conflict(f"{message}. Run paretod amend on it, or undo the change")
        display.warn(f"{message}. The study's own is used until you amend it")
    if strict:
        link_of(study).own = Own(request.definition)
        study_file.warn_of_budget(request, link_of(study).status())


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
    try:
        number = to_local_number(text, ".")
    except Ambiguous as error:
        raise InvalidInput(f"{where}: {error}; write it with a decimal point alone") from None
    if number is None:
        raise InvalidInput(f"{where}: needs a number such as 1.5 or 2e-3, got {text!r}")
    return number
