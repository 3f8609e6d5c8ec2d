"""`paretod import`."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from paretod import InvalidInput, Receipt, Trial
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Decimal,
    Fidelity,
    Json,
    Server,
    Sheet,
    Source,
    StudyName,
    opened_or_made,
)
from paretod._cli.trials import other_study
from paretod._definition.layout import Layout
from paretod._study import link_of
from paretod._tables import importing
from paretod._tables.rows import joined
from paretod._text.decoding import read_bytes
from paretod._transport import requests
from paretod._transport.link import Link
from paretod.v1 import paretod_pb2 as pb


def import_(
    study: StudyName,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FROM",
            help="CSV, TSV, xlsx or JSON; or another study's name, file or database.",
        ),
    ],
    source: Source = None,
    move: Annotated[
        bool,
        typer.Option("--move", help="With --source: withdraw these rows where they count as ours."),
    ] = False,
    context: Context = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    fidelity: Fidelity = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Import the rows that can be read.")
    ] = False,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Add earlier results from a table or a study, free of charge. Doing it again adds nothing."""
    source, other = requests.source(source), other_study.read(file, study, server, db)
    if other and (sheet or decimal):
        raise InvalidInput(f"--sheet and --decimal go with a table, and {file} is a study")
    if move and not source:
        raise InvalidInput("--move: needs --source NAME, to say where the results are from")
    data, noun = (b"", "trial") if other else (read_bytes(Path(file), "import"), "row")

    def read(layout: Layout, trials: Iterable[Trial] | None = None) -> importing.Found:
        stated = importing.Stated(fidelity or "", source, assignments.context(context, layout))
        try:
            if other:
                found = importing.of_study(other.layout, other.trials, layout, stated)
            else:
                found = importing.read(data, layout, sheet, decimal, stated)
        except InvalidInput as error:
            raise InvalidInput(f"{file}: {error}. Nothing was imported.") from None
        if trials is not None and not found.implies_noise(layout):
            found.refuse(importing.clashes(found, trials))
        stop_at_problems(found)
        return found

    def stop_at_problems(found: importing.Found) -> None:
        if found.problems and not skip_bad_rows:
            raise InvalidInput(
                f"{file}:\n{display.listed(found.problems, noun)}\nNothing was imported. "
                f"Mend the {'study' if other else 'file'}, or pass --skip-bad-rows."
            )

    with opened_or_made(study, server, db, check=read) as one:
        link = link_of(one)
        if other and other.uid == link.uid:
            raise InvalidInput(f"{file}: is the study itself; name another to import from")
        found = read(link.layout, None if link.noisy or source else link.trials())
        while (receipts := _added(link, found)) is None:
            stop_at_problems(found)
        results = link.trials("completed", "partial", "failed") if source else []
        copies = importing.own_copies(found, results, link.layout)
        for trial in copies * move:
            one.withdraw(trial, f"moved to the source {source!r}")
    if copies and move:
        display.say(f"{len(copies)} of the study's own trials were these rows, and are withdrawn.")
    elif copies:
        display.warn(
            f"{len(copies)} of these rows also count as the study's own, such as trial "
            f"{copies[0]}, and may be on the front; to withdraw those, import again with --move"
        )
    if found.warning:
        display.warn(found.warning)
    skipped = found.skipped | found.problems
    remarks = joined(
        {row: f"skipped: {why}" for row, why in skipped.items()},
        dict(zip(found.rows, map(_remark, receipts, found.trials), strict=True)),
        {row: remark for row, remark in found.remarks.items() if row not in skipped},
    )
    tally = Counter(receipt.disposition for receipt in receipts)
    counts = {"added": tally["accepted"], "repeated": tally["repeated"], "skipped": len(skipped)}
    summary = "Added {added}; {repeated} already in the study; {skipped} skipped."
    display.write_tally(counts, remarks, summary, json, noun)


def _added(link: Link, found: importing.Found) -> list[Receipt] | None:
    """Only the server knows whether a row needs its conditional parameters. If it refuses one for
    its parameters, nothing is added, and that row becomes a problem."""
    try:
        return link.add(found.trials)
    except InvalidInput as error:
        refusal = re.fullmatch(
            r"(?:trials\[(\d+)\]\.)?(?:asked_)?params[.:] ?(.*)", str(error), re.DOTALL
        )
        if not refusal or "the rows before it were added" in refusal[2]:
            raise
        found.refuse({found.rows[int(refusal[1] or 0)]: refusal[2]})
        return None


def _remark(receipt: Receipt, trial: pb.NewTrial) -> str:
    if receipt.disposition == "repeated":
        return f"the study has it already, as trial {receipt.trial_id}"
    if receipt.disposition == "recorded":
        return f"on record, but it does not count: {receipt.reason}"
    if receipt.state in ("failed", "partial"):
        return (
            f"added as {'a failure' if receipt.state == 'failed' else 'partial'}: {receipt.reason}"
        )
    return (
        "outside the search space, so never on the front"
        if receipt.outside and not trial.source
        else ""
    )
