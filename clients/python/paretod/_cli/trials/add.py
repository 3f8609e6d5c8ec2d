"""`paretod add`."""

from dataclasses import replace

from paretod import Conflict
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Fidelity,
    Json,
    Note,
    Pairs,
    Server,
    Source,
    StudyName,
    opened_or_made,
)
from paretod._definition.layout import Layout
from paretod._study import link_of
from paretod._transport import requests
from paretod.v1 import paretod_pb2 as pb


def add(
    study: StudyName,
    values: Pairs = None,
    note: Note = "",
    fidelity: Fidelity = None,
    context: Context = None,
    source: Source = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Add an earlier result: every parameter and output, as NAME=VALUE.

    With parameters alone, it adds a design to try next.
    """
    source = requests.source(source)

    def read(layout: Layout) -> pb.NewTrial:
        layout = replace(layout, overlapping=bool(source))
        params, outputs, met = assignments.earlier_result(values, context, layout)
        is_result = outputs.keys() - params.keys()
        return requests.new_trial("", params, outputs if is_result else None, context=met)

    with opened_or_made(study, server, db, check=read) as one:
        (trial := read(link_of(one).layout)).source = source
        trial.note, trial.fidelity = requests.free_text(note), link_of(one).level(fidelity)
        [receipt] = link_of(one).add([trial])
    if receipt.disposition == "recorded":
        raise Conflict(f"this result is on record, but does not count: {receipt.reason}")
    display.write_receipt(receipt, json)
