"""The commands for working by hand, as at a lab bench."""

from typing import Annotated, Any

import typer

from paretod import InvalidInput, Receipt, Status, Study, Timeout
from paretod._cli import display
from paretod._cli.options import (
    Db,
    Json,
    Server,
    StudyFile,
    StudyName,
    client_for,
    named_number,
    opened,
    split_pairs,
)
from paretod._errors import suggest
from paretod._records import plain
from paretod._tables.numbers import to_number

TrialId = Annotated[int, typer.Argument(metavar="TRIAL", help="The trial's id.")]
Pairs = Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", show_default=False)]

_WAIT_SECONDS = 30.0


def create(file: StudyFile, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Create a study. For one that exists, this can raise its budget."""
    with client_for(server, db, file, create=True) as client:
        _write_status(client.create_study(file).status(), json)


def ask(
    study: StudyName,
    count: Annotated[int, typer.Option(help="At most this many trials.")] = 1,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to wait for one.  [default: 30]"),
    ] = None,
    lease_seconds: Annotated[
        float, typer.Option(help="Reissue a trial that is not told by then. 0 means never.")
    ] = 0.0,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Ask what to try next."""
    with opened(study, server, db) as one:
        before = one.status()
        if timeout is None:
            timeout = _WAIT_SECONDS if before.spent < before.budget else 0
        try:
            trials = one.ask(count, timeout, lease_seconds=lease_seconds)
            finished = not trials
        except Timeout:
            trials, finished = [], False
        status = one.status()
    if json:
        display.write_json({"trials": trials, "finished": finished})
    elif trials:
        # In full, since these are the values to set.
        rows = [
            [t.id, *(v if isinstance(v, bool) else str(v) for v in t.params.values())]
            for t in trials
        ]
        display.write_table(["trial", *trials[0].params], rows)
    elif finished:
        display.write(f"The study is finished. {display.summary(status)}")
    else:
        display.write(
            f"Nothing to try yet; tell the trials that are out. {display.summary(status)}"
        )


def tell(
    study: StudyName,
    trial: TrialId,
    values: Pairs = None,
    used: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter as it really was set. Repeatable."),
    ] = None,
    fail: Annotated[
        str | None, typer.Option(metavar="REASON", help="The design could not be evaluated.")
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Tell a trial's result: every objective and constraint, as NAME=VALUE."""
    numbers = {
        name: named_number(f"values.{name}", text) for name, text in split_pairs(values).items()
    }
    if fail is not None and used:
        raise InvalidInput("--used: does not go with --fail; give the values in the reason")
    with opened(study, server, db) as one:
        if fail is None:
            receipt = one.tell(trial, numbers, params=_params(one, split_pairs(used)))
        else:
            receipt = one.fail(trial, fail, values=numbers)
    _write_receipt(receipt, json)


def add(
    study: StudyName, values: Pairs = None, server: Server = None, db: Db = None, json: Json = False
) -> None:
    """Add an earlier result: every parameter and output, as NAME=VALUE.

    With parameters alone, it adds a design to try next.
    """
    given = split_pairs(values)
    with opened(study, server, db) as one:
        known = one._read.parameters + one._read.outputs
        if unknown := [name for name in given if name not in known]:
            raise InvalidInput(f"{unknown[0]}: no such name; {suggest(unknown[0], known)}")
        params = {name: given[name] for name in given if name in one._read.parameters}
        outputs = {
            n: named_number(f"values.{n}", given[n]) for n in given if n in one._read.outputs
        }
        measured = outputs if len(params) < len(given) else None
        _write_receipt(one.add(_params(one, params), measured), json)


def withdraw(
    study: StudyName,
    trial: TrialId,
    reason: Annotated[str, typer.Option(help="Why, for the record.")] = "",
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Take a wrong result out of the front and the models. Its record stays."""
    with opened(study, server, db) as one:
        withdrawn = one.withdraw(trial, reason)
    if json:
        display.write_json(withdrawn)
    else:
        display.write(f"Trial {trial} is withdrawn.")


def stop(study: StudyName, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Hand out no more trials. Results are still taken."""
    with opened(study, server, db) as one:
        _write_status(one.stop(), json)


def resume(study: StudyName, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Hand out trials again after `stop`."""
    with opened(study, server, db) as one:
        _write_status(one.resume(), json)


def _params(study: Study, given: dict[str, str]) -> dict[str, Any]:
    """Words as the values of parameters. The server says what is wrong with any left as text."""
    choices = {p.name: list(map(plain, p.choices.values)) for p in study._definition.parameters}
    params: dict[str, Any] = {}
    for name, text in given.items():
        number = to_number(text)
        if text in choices.get(name, ()):
            params[name] = text
        elif number is None:
            params[name] = {"true": True, "false": False}.get(text.lower(), text)
        else:
            params[name] = int(text) if text.lstrip("+-").isdigit() else number
    return params


def _write_status(status: Status, json: bool) -> None:
    if json:
        display.write_json(status)
    else:
        display.write(display.summary(status))


def _write_receipt(receipt: Receipt, json: bool) -> None:
    if json:
        display.write_json(receipt)
        return
    remark = {
        "repeated": " The study had this result already.",
        "recorded": " This result is on record, but does not count.",
    }.get(receipt.disposition, "")
    if receipt.outside:
        remark += " It lies outside the search space, so it will not be on the front."
    reason = f": {receipt.reason}" if receipt.reason else ""
    display.write(f"Trial {receipt.trial_id} is {receipt.state}{reason}.{remark}")
