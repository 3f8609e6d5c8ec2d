"""`paretod tell`."""

from pathlib import Path
from typing import Annotated

import typer

from paretod import InvalidInput
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Decimal,
    Json,
    Note,
    Pairs,
    Server,
    Sheet,
    StudyName,
    Used,
    opened,
)
from paretod._cli.trials import sheets
from paretod._study import link_of
from paretod._transport import requests
from paretod._values import checks as check


def tell(
    study: StudyName,
    trial: Annotated[int | None, typer.Argument(metavar="[TRIAL]", help="The trial's id.")] = None,
    values: Pairs = None,
    used: Used = None,
    context: Context = None,
    fail: Annotated[
        str | None, typer.Option(metavar="REASON", help="The design could not be evaluated.")
    ] = None,
    partial: Annotated[bool, typer.Option("--partial", help="Other outputs come later.")] = False,
    note: Note = "",
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="A sheet that is filled in.")
    ] = None,
    correct: Annotated[
        bool, typer.Option("--correct", help="Let the sheet replace values that were told.")
    ] = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Tell a trial's outputs, as NAME=VALUE; or those of a sheet of trials.

    NAME.error=VALUE gives an output's standard error.
    """
    if source and (trial is not None or used or fail is not None or partial or note):
        raise InvalidInput("--from: the sheet has it all, so give no trial and none of its options")
    if not source and trial is None:
        raise InvalidInput(
            "give a trial and its values, as in: tell STUDY 3 loss=0.2; or --from FILE"
        )
    if not source and (correct or sheet or decimal):
        raise InvalidInput(
            "--correct, --sheet and --decimal go with --from; or use paretod correct"
        )
    if fail is not None and used:
        raise InvalidInput("--used: does not go with --fail; give the values in the reason")
    with opened(study, server, db) as one:
        link = link_of(one)
        if source:
            return sheets.tell(
                link,
                source,
                correct,
                sheet,
                decimal,
                assignments.context(context, link.layout),
                json,
            )
        params, outputs, met = assignments.result(values, used, context, link.layout)
        if fail is not None and met:
            raise InvalidInput(
                "--context: does not go with --fail, which keeps that of the ask; leave it out, or "
                "tell NaN as an output"
            )
        trial_id = check.integer("trial", trial)
        result = requests.result("", trial_id, "", outputs, params, note, context=met)
        result.partial = partial
        receipt = link.tell([result])[0] if fail is None else link.fail(result, fail)
    return display.write_receipt(receipt, json)
