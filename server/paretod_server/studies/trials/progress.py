"""Keeps what running trials report on the way, and stops one that has been found hopeless."""

import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid
from paretod_server.storage.rows import CurveRow, TrialRow, pack, unpack
from paretod_server.studies import life, limits
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study
from paretod_server.studies.trials.answers import Content
from paretod_server.studies.trials.recording import Recorder
from paretod_server.studies.values.measured import Values, with_errors

_MOST_KEPT = 100  # of a trial's reports


@dataclass(frozen=True)
class Progress:
    trial_id: int
    lease: str
    reports: Sequence[tuple[float, Values]]  # each with its share of the run
    ended: bool = False


class Stop(NamedTuple):
    """A decision to stop a trial."""

    cache_key: str  # of the study as it was then
    predicted: Values
    errors: Values  # the standard errors of any of those
    reason: str
    seconds_saved: float


@dataclass(frozen=True, eq=False)
class Curve:
    """A trial's p reports, in order."""

    names: list[str]
    shares: Floats  # (p,) rising
    times: Floats  # (p,) by the server's clock
    values: Floats  # (p, names) NaN where one was left out

    @classmethod
    def of(cls, row: CurveRow) -> Self:
        names = json.loads(row.names)
        table = unpack(row.reports).reshape(-1, 2 + len(names))
        return cls(names, table[:, 0], table[:, 1], table[:, 2:])

    def table(self, names: Sequence[str]) -> Floats:
        """(p, names)"""
        padded = np.column_stack([self.values, np.nan * self.shares])
        return padded[:, [self.names.index(n) if n in self.names else -1 for n in names]]


def reported(study: Study, progress: Progress) -> tuple[TrialRow, Curve | None]:
    """The trial, and its curve with these reports; none if the reporter no longer has the trial."""
    _check(study, progress.reports)
    transaction, trial_id = study.transaction, progress.trial_id
    trial = study.existing(transaction.trials(study.row.id, [trial_id]), trial_id, "trial_id")
    lease = study.lease_number(trial, progress.lease, "")
    held = trial.lease_seconds is not None and lease in (0, trial.lease)
    if not (held and life.applies(Event.STOP, trial)):
        return trial, None
    row = transaction.curve(study.row.id, trial_id)
    earlier = Curve.of(row) if row and row.lease == trial.lease else None
    return trial, _continued(earlier, progress.reports, trial.started_at or 0.0)


def record(study: Study, progress: Progress, stop: Stop | None) -> TrialRow:
    """Keep the reports, and carry out a decision that has not been overtaken."""
    trial, curve = reported(study, progress)
    if not curve:
        return trial
    transaction, table = (
        study.transaction,
        np.column_stack([curve.shares, curve.times, curve.values]),
    )
    row = CurveRow(
        study.row.id, trial.id, trial.level, trial.lease, json.dumps(curve.names), pack(table)
    )
    transaction.delete([row])
    transaction.insert([row])
    if stop and stop.cache_key == study.row.cache_key:
        forecast = Content(trial.row, [with_errors(stop.predicted, stop.errors)], None)
        recorder = Recorder(study)
        recorder.take(trial, Event.STOP, forecast, trial.lease, None)
        trial.reason, trial.seconds_saved = limits.clipped(stop.reason), stop.seconds_saved
        study.row.seconds_saved += stop.seconds_saved
        recorder.save()
    return trial


def _check(study: Study, reports: Sequence[tuple[float, Values]]) -> None:
    limits.check("reports", len(reports), 1, limits.BATCH, "a count")
    for i, (share, values) in enumerate(reports):
        where = f"reports[{i}]." * (len(reports) > 1)
        if not 0 <= share <= 1:
            raise Invalid(
                f"{where}share: needs a number from 0 to 1, such as step / steps, got {share:g}"
            )
        if not values:
            raise Invalid(f"{where}values: missing; give at least one output")
        study.revision.outputs.check(values, f"{where}values")


def _continued(
    earlier: Curve | None, reports: Sequence[tuple[float, Values]], started: float
) -> Curve:
    """A run that goes back, as to a checkpoint, replaces what it had reported from there on."""
    names = [*(earlier.names if earlier else ()), *(n for _, values in reports for n in values)]
    names, now = list(dict.fromkeys(names)), time.time()
    table = np.array(
        [[share, math.nan, *(values.get(n, math.nan) for n in names)] for share, values in reports]
    )
    if earlier:
        table = np.vstack(
            [np.column_stack([earlier.shares, earlier.times, earlier.table(names)]), table]
        )
    lowest_later = np.minimum.accumulate(np.append(table[1:, 0], np.inf)[::-1])[::-1]
    table = table[table[:, 0] < lowest_later]
    table[np.isinf(table)] = np.nan
    # Reports that come together are taken to have been made at an even pace.
    new = np.isnan(table[:, 1])
    share, since = table[~new][-1, :2] if not new.all() else (0.0, started)
    table[new, 1] = np.interp(table[new, 0], [share, table[-1, 0]], [since, now])
    table = table[_thinned(table[:, 0])]
    return Curve(names, table[:, 0], table[:, 1], table[:, 2:])


def _thinned(shares: Floats) -> list[int]:
    """The reports to keep: the first, the last, and the others where they are least crowded."""
    kept = np.arange(len(shares))
    while len(kept) > _MOST_KEPT:
        kept = np.delete(kept, 1 + np.argmin(shares[kept[2:]] - shares[kept[:-2]]))
    return kept.tolist()
