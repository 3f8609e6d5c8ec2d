"""A sheet of trials on its way to the bench, for `ask --out`, and back, for `tell --from`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from paretod import InvalidInput, Trial
from paretod._cli.terminal import display
from paretod._tables import sheets, writing
from paretod._tables.rows import joined
from paretod._text.decoding import read_bytes
from paretod._text.saving import write_file
from paretod._transport.link import Link

_IDS_AT_ONCE = 5000
_OPEN = ("queued", "running", "abandoned", "partial")
_MIXED_UP = (
    " The column trial.id has probably been sorted or shifted apart from its rows: put each id "
    "back beside its parameters, and check that the values are still with theirs. If a trial "
    "really was run at those settings, use paretod tell STUDY TRIAL with --used."
)


def check_new(file: Path) -> None:
    if file.suffix.lower() not in (".csv", ".xlsx"):
        raise InvalidInput(f"--out: {file} needs to end in .xlsx or .csv")
    if file.exists():
        raise InvalidInput(f"--out: {file} exists, and may hold results; name another file")
    if not file.absolute().parent.is_dir():
        raise InvalidInput(f"--out: there is no folder {file.parent}")


def write(study: Link, trials: Sequence[Trial], file: Path) -> None:
    """If that fails, the trials are handed back."""
    try:
        table = writing.to_fill_in(study.layout, trials, study.uid)
        write_file(file, writing.file_content(table, file.suffix))
    except BaseException:
        study.release({trial.id: trial.lease for trial in trials})
        raise


def tell(
    study: Link,
    file: Path,
    correct: bool,
    sheet: str | None,
    decimal: str | None,
    context: Mapping[str, Any],
    json: bool,
) -> None:
    data = read_bytes(file, "--from")

    def trials_of(ids: list[int]) -> dict[int, Trial]:
        parts = (ids[start : start + _IDS_AT_ONCE] for start in range(0, len(ids), _IDS_AT_ONCE))
        return {trial.id: trial for part in parts for trial in study.trials(ids=part)}

    try:
        filled = sheets.read(data, study.layout, study.uid, sheet, decimal, context, trials_of)
    except InvalidInput as error:
        raise InvalidInput(f"{file}: {error}. Nothing was told.") from None
    news = sheets.news(filled, study.layout, correct, lambda: study.trials(*_OPEN))
    if filled.problems:
        hint = _MIXED_UP * filled.mixed_up
        raise InvalidInput(f"{file}:\n{display.listed(filled.problems)}\nNothing was told.{hint}")
    receipts = study.correct(news.corrected) + study.tell(news.told)
    receipts += [study.fail(result, reason) for result, reason in news.failed]
    remarks = joined(news.remarks, filled.remarks)
    for each in (each for each in receipts if each.state != "completed" or each.outside):
        row = filled.entries[each.trial_id].row
        remarks[row] = f"{display.described(each)} {remarks.get(row, '')}".rstrip()
    counts = {
        "told": len(news.told) + len(news.failed),
        "corrected": len(news.corrected),
        "repeated": news.known,
        "blank": news.blank,
    }
    summary = "Told {told}; {corrected} corrected; {repeated} known already; {blank} left blank."
    display.write_tally(counts, remarks, summary, json)
