"""The commands for working by hand, as at a lab bench."""

from typing import Annotated

import typer

from paretod import Conflict, InvalidInput, Receipt, Status
from paretod import _checks as check
from paretod import _requests as requests
from paretod._cli import display
from paretod._cli.options import (
    Db,
    Json,
    Pairs,
    Server,
    StudyFile,
    StudyName,
    client_for,
    opened,
    split_pairs,
)
from paretod._cli.words import typed
from paretod._study import link_of
from paretod._tables.layout import Layout

TrialId = Annotated[int, typer.Argument(metavar="TRIAL", help="The trial's id.")]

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
    with opened(study, server, db, strict=True) as one:
        before = one.status()
        if timeout is None:
            timeout = _WAIT_SECONDS if before.spent < before.budget else 0
        if not timeout >= 0:
            raise InvalidInput(f"timeout: needs 0 or more seconds, got {timeout}")
        reply = link_of(one).asks.once(check.integer("count", count), timeout, lease_seconds)
        trials, finished = link_of(one).take(reply), reply.finished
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
    given = split_pairs(values)
    if fail is not None and used:
        raise InvalidInput("--used: does not go with --fail; give the values in the reason")
    with opened(study, server, db) as one:
        layout = Layout.of(link_of(one).definition)
        (mistaken, numbers), (params, outputs) = (
            typed(g, layout) for g in (given, split_pairs(used))
        )
        if names := mistaken.keys() - numbers.keys():
            raise InvalidInput(f"{min(names)}: is a parameter; give what it was set to with --used")
        if names := outputs.keys() - params.keys():
            raise InvalidInput(f"--used {min(names)}: is an output; give it without --used")
        if fail is None:
            receipt = one.tell(trial, numbers, params=params)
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
        params, outputs = typed(given, Layout.of(link_of(one).definition))
        measured = outputs if len(params) < len(given) else None
        [receipt] = link_of(one).add([requests.new_trial("", params, measured)])
    if receipt.disposition == "recorded":
        raise Conflict(f"this result is on record, but does not count: {receipt.reason}")
    _write_receipt(receipt, json)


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
