"""`paretod correct`."""

from paretod import InvalidInput
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Json,
    Note,
    Pairs,
    Server,
    StudyName,
    TrialId,
    Used,
    opened,
)
from paretod._study import link_of


def correct(
    study: StudyName,
    trial: TrialId,
    values: Pairs = None,
    used: Used = None,
    context: Context = None,
    note: Note = "",
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Replace some or all of a trial's values, as NAME=VALUE. The old ones stay on record.

    NAME.error=VALUE gives an output's standard error.
    """
    if not (values or used or context or note):
        raise InvalidInput("give what to correct, as NAME=VALUE, --used, --context or --note")
    with opened(study, server, db) as one:
        params, numbers, met = assignments.result(values, used, context, link_of(one).layout)
        display.write_receipt(
            one.correct(trial, numbers, params=params, context=met, note=note), json
        )
