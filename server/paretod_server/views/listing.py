"""Trials with their results, a page at a time."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress

from paretod_server.space.parameters import Value
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState
from paretod_server.studies import limits
from paretod_server.studies.study import Study


@dataclass(slots=True)
class TrialRecord:
    trial: TrialRow
    params: dict[str, Value]
    derived: dict[str, float]
    result: ResultRow | None = None
    values: dict[str, float] = field(default_factory=dict)
    others: list[ResultRow] = field(default_factory=list)
    as_asked: bool = False
    baseline: bool = False


def page(study: Study, states: Collection[TrialState], after: int, size: int) -> list[TrialRecord]:
    """The first trials after an id. The optimiser's look-ahead is never shown."""
    trials = [
        trial
        for state in set(states or TrialState) - {TrialState.PLANNED}
        for trial in study.transaction.trials_in(study.row.id, state, size, after)
    ]
    return with_results(study, sorted(trials, key=lambda trial: trial.id)[:size])


def chosen(
    study: Study,
    states: Collection[TrialState],
    ids: Sequence[int],
    designs: Sequence[int],
    after: int,
    size: int,
) -> list[TrialRecord]:
    """Likewise, of the trials that have one of the ids or are of one of the designs."""
    limits.check("ids", len(ids) + len(designs), 1, limits.BATCH, "a count")
    transaction, wanted = study.transaction, set(states or TrialState) - {TrialState.PLANNED}
    trials = transaction.trials(study.row.id, ids)
    trials |= {trial.id: trial for trial in transaction.trials_of_designs(study.row.id, designs)}
    listed = [trials[i] for i in sorted(trials) if i > after and trials[i].state in wanted]
    return with_results(study, listed[:size])


def with_results(study: Study, trials: Sequence[TrialRow]) -> list[TrialRecord]:
    answers: dict[int, dict[int, ResultRow]] = defaultdict(dict)
    for result in study.transaction.results_of_trials(study.row.id, [t.id for t in trials]):
        answers[result.trial_id][result.number] = result
    records = described(study, trials)
    for record in records:
        found = answers[record.trial.id]
        record.result = found.pop(record.trial.result or 0, None)
        record.others = [result for result in found.values() if not result.predicted]
    # What was predicted for a stopped trial must never pass for its values.
    told = [(r, r.result) for r in records if r.result and not r.result.predicted]
    values = study.revision.outputs.values([result for _, result in told])
    for (record, _), its in zip(told, values, strict=True):
        record.values = its
    if moved := [record for record in records if record.trial.asked_row]:
        verdicts = study.revision.count_as_asked([record.trial for record in moved])
        for record, as_asked in zip(moved, verdicts, strict=True):
            record.as_asked = as_asked
    return records


def described(study: Study, trials: Sequence[TrialRow]) -> list[TrialRecord]:
    """Without their results."""
    designs, blobs = study.revision.designs, [trial.row for trial in trials]
    records = list(map(TrialRecord, trials, designs.params(blobs), designs.derived(blobs)))
    for record in compress(records, study.revision.are_baseline(trials)):
        record.baseline = True
    return records
