"""`paretod add`."""

from paretod import Conflict
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Db,
    Fidelity,
    Json,
    Note,
    Pairs,
    Server,
    StudyName,
    opened_or_made,
    split_pairs,
)
from paretod._study import link_of
from paretod._transport import requests


def add(
    study: StudyName,
    values: Pairs = None,
    note: Note = "",
    fidelity: Fidelity = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Add an earlier result: every parameter and output, as NAME=VALUE.

    With parameters alone, it adds a design to try next.
    """
    given = split_pairs(values)
    with opened_or_made(
        study, server, db, check=lambda layout: assignments.typed(given, layout)
    ) as one:
        params, outputs = assignments.typed(given, link_of(one).layout)
        trial = requests.new_trial("", params, outputs if len(params) < len(given) else None)
        trial.note, trial.fidelity = requests.free_text(note), link_of(one).level(fidelity)
        [receipt] = link_of(one).add([trial])
    if receipt.disposition == "recorded":
        raise Conflict(f"this result is on record, but does not count: {receipt.reason}")
    display.write_receipt(receipt, json)
