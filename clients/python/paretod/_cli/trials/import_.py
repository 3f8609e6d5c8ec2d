"""`paretod import`."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from paretod import InvalidInput, Receipt, Trial
from paretod._cli.terminal import display
from paretod._cli.terminal.options import (
    Db,
    Decimal,
    Fidelity,
    Json,
    Server,
    Sheet,
    StudyName,
    opened_or_made,
)
from paretod._definition.layout import Layout
from paretod._study import link_of
from paretod._tables import importing
from paretod._tables.rows import joined
from paretod._text.decoding import read_bytes
from paretod._transport.link import Link


def import_(
    study: StudyName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or JSON.")],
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
    """Add earlier results from a table, free of charge. Importing it again adds nothing."""
    data = read_bytes(file, "import")

    def read(layout: Layout, trials: Iterable[Trial] | None = None) -> importing.Found:
        try:
            found = importing.read(data, layout, sheet, decimal, fidelity or "")
        except InvalidInput as error:
            raise InvalidInput(f"{file}: {error}. Nothing was imported.") from None
        if trials is not None and not found.implies_noise(layout):
            found.refuse(importing.clashes(found, trials))
        stop_at_problems(found)
        return found

    def stop_at_problems(found: importing.Found) -> None:
        if found.problems and not skip_bad_rows:
            raise InvalidInput(
                f"{file}:\n{display.listed(found.problems)}\nNothing was imported. "
                "Mend the file, or pass --skip-bad-rows."
            )

    with opened_or_made(study, server, db, check=read) as one:
        link = link_of(one)
        found = read(link.layout, None if link.noisy else link.trials())
        while (receipts := _added(link, found)) is None:
            stop_at_problems(found)
    if found.warning:
        display.warn(found.warning)
    skipped = found.skipped | found.problems
    remarks = joined(
        {row: f"skipped: {why}" for row, why in skipped.items()},
        dict(zip(found.rows, map(_remark, receipts), strict=True)),
        {row: remark for row, remark in found.remarks.items() if row not in skipped},
    )
    tally = Counter(receipt.disposition for receipt in receipts)
    counts = {"added": tally["accepted"], "repeated": tally["repeated"], "skipped": len(skipped)}
    summary = "Added {added}; {repeated} already in the study; {skipped} skipped."
    display.write_tally(counts, remarks, summary, json)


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


def _remark(receipt: Receipt) -> str:
    if receipt.disposition == "repeated":
        return f"the study has it already, as trial {receipt.trial_id}"
    if receipt.disposition == "recorded":
        return f"on record, but it does not count: {receipt.reason}"
    if receipt.state in ("failed", "partial"):
        return (
            f"added as {'a failure' if receipt.state == 'failed' else 'partial'}: {receipt.reason}"
        )
    return "outside the search space, so never on the front" if receipt.outside else ""
