"""A result whose unit or context does not go with the study. Later ones would fare no better."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from paretod._errors import Denied, Error
from paretod._records import Receipt
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.result_record import ResultRecord
from paretod._runner.reading.files import Outcome
from paretod._transport.link import Link


class Clash(Error):
    """It stops a run; but not for an attempt of an earlier run, since which it may be mended."""

    def __init__(self, attempt: Attempt, failure: str | None) -> None:
        super().__init__(
            f"the run has stopped at trial {attempt.trial.id}, where {failure}\n"
            f"Its files are kept in {attempt.directory}. If you mend that without changing the "
            "simulator, the next run reads them again; otherwise the trial goes again, at no cost"
        )


def taken_back(study: Link, receipt: Receipt, outcome: Outcome, directory: Path) -> bool:
    """Whether the server failed a trial for its unit; if so, the trial is queued again.

    Its one other cause to fail a result is a value that is not finite, perhaps a derived one.
    """
    if receipt.state != "failed" or outcome.failure or not outcome.units:
        return False
    [trial], definition = study.trials(ids=[receipt.trial_id]), study.definition
    needed = [each.name for each in definition.objectives] + [
        c.name for c in definition.constraints
    ]
    if not all(math.isfinite((trial.values or {}).get(name, math.nan)) for name in needed):
        return False
    if record := ResultRecord.read(directory):
        replace(record, clash=True).save(directory)
    with suppress(Denied):  # it then stays failed, until it is read again
        study.retry([trial.id])
    return True
