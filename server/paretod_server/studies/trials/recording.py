"""Puts results on record, and moves their trials on."""

import json
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from paretod_server.observations import REPEAT, UNTAGGED
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState
from paretod_server.studies import amendments, life, limits
from paretod_server.studies.life import Disposition, Event
from paretod_server.studies.study import Study
from paretod_server.studies.trials import answers, versions
from paretod_server.studies.trials.answers import Answer, Content, Receipt
from paretod_server.studies.values.contexts import text_of

_AMENDING = (Event.PART, Event.CORRECT)


class Recorder:
    """The trials of one call, with every result that they have had. `save` writes the changes."""

    def __init__(self, study: Study, ids: Sequence[int] = ()) -> None:
        self._study, transaction = study, study.transaction
        self.trials = transaction.trials(study.row.id, ids)
        self._results: dict[int, list[ResultRow]] = defaultdict(list)
        # One that is out for the first time can have none.
        running = TrialState.RUNNING
        old = [t.id for t in self.trials.values() if t.state != running or t.lease > 1]
        for result in transaction.results_of_trials(study.row.id, old) if old else ():
            self._results[result.trial_id].append(result)
        self.new: list[ResultRow] = []
        self._retired: list[ResultRow] = []
        # By trial: those whose states wait on formulas, which are worked out for all at once.
        self._waiting: dict[int, tuple[TrialRow, Event, ResultRow]] = {}

    def look_up(self, answer: Answer) -> tuple[TrialRow, list[ResultRow]]:
        """Its trial, and that trial's results in the order told."""
        if answer.trial_id in self._waiting:
            self._work_out()
        trial = self._study.existing(self.trials, answer.trial_id, f"{answer.where}trial_id")
        return trial, self._results[trial.id]

    def take(
        self, trial: TrialRow, event: Event, content: Content, lease: int, answer: Answer | None
    ) -> Receipt:
        """Do with a result what the trial's life says, and keep any `answer`'s context, note and
        folder."""
        how = life.disposition(event, trial)
        if how is Disposition.ACCEPTED:
            self._accept(trial, event, content, lease, answer)
        elif how is Disposition.RECORDED:
            result = self._add(trial, event, content, lease, answer)
            result.retired_by = result.number
            return Receipt(trial, how)
        if answer and (answer.note or answer.folder) and event != Event.RECORDED_AGAIN:
            label(self._study, trial, answer)
        return Receipt(trial, how)

    def retire(self, trial: TrialRow) -> None:
        """Have its result stop counting, as of the latest change."""
        if (result := standing(trial, self._results[trial.id])) and not result.retired_by:
            result.retired_by = self._study.row.last_retired = self._study.row.sequence
            self._retired.append(result)

    def save(self) -> None:
        study = self._study
        self._work_out()
        study.transaction.insert(self.new)
        study.transaction.update(self._retired)
        study.save()
        amendments.follow_errors(study, amendments.readings_with_errors(study, self.new))

    def _accept(
        self, trial: TrialRow, event: Event, content: Content, lease: int, answer: Answer | None
    ) -> None:
        study = self._study
        if content.row != trial.row:
            _relocate(study, trial, content.row)
        result = self._add(trial, event, content, lease, answer)
        if trial.result:
            self.retire(trial)
        if trial.source != result.source:
            trial.source = result.source
            study.transaction.update([trial])
        trial.result, result.predicted = result.number, event is Event.STOP
        if result.predicted:
            study.move(trial, event)
        elif content.failure is not None:
            trial.reason = content.failure
            study.move(trial, event, TrialState.FAILED)
        elif trial.source:
            trial.reason = ""
            study.move(trial, event, TrialState.COMPLETED)
        elif study.definition.derived:
            self._waiting[trial.id] = trial, event, result
        else:
            state, trial.reason = study.revision.outputs.verdict(content.readings[0])
            study.move(trial, event, state)

    def _add(
        self, trial: TrialRow, event: Event, content: Content, lease: int, answer: Answer | None
    ) -> ResultRow:
        study, outputs = self._study, self._study.revision.outputs
        row, readings, failure = content
        result = ResultRow(
            study.row.id, study.advance(), trial.id, lease, trial.design_id, trial.tag,
            row, bool(trial.outside), None, failure, None, time.time(),
        )  # fmt: skip
        result.width, result.level, result.source = outputs.width, trial.level, trial.source
        # A part or a correction is of an evaluation that has answered before.
        earlier = standing(trial, self._results[trial.id]) if event in _AMENDING else None
        if earlier:
            result.first_number, result.context = earlier.time, earlier.context
            result.fingerprint = earlier.fingerprint
        elif trial.source and not trial.lease:  # it was added with its source
            result.fingerprint = limits.clipped(answer.fingerprint if answer else "", 200)
        else:
            told = answer.fingerprint if answer else ""
            result.fingerprint, result.source = versions.origin(study, told)
        if study.definition.context or (answer and answer.context):
            _put_context(study, trial, result, earlier, answer, failure is None)
        if (
            trial.asked_row
            and trial.tag == REPEAT
            and not study.revision.count_as_asked([trial])[0]
        ):
            result.tag = UNTAGGED  # it has repeated nothing, so optimisers meet a new design
        if failure is None:
            result.outputs, result.errors = outputs.blob(readings), outputs.error_blob(readings)
        elif readings[0]:
            result.raw_values = json.dumps(dict(readings[0]), sort_keys=True)
        self.new.append(result)
        self._results[trial.id].append(result)
        return result

    def _work_out(self) -> None:
        if waiting := list(self._waiting.values()):
            verdicts = self._study.revision.outputs.verdicts([result for *_, result in waiting])
            for (trial, event, _), (state, reason) in zip(waiting, verdicts, strict=True):
                trial.reason = reason
                self._study.move(trial, event, state)
            self._waiting.clear()


def has_context(study: Study, result: ResultRow, answer: Answer) -> bool:
    """Whether the answer's context says nothing else than the result's."""
    own = study.revision.contexts.of_result(result)
    return text_of(own) == text_of({**own, **answers.context_of(study, answer)})


def standing(trial: TrialRow, results: Sequence[ResultRow]) -> ResultRow | None:
    return next((result for result in results if result.number == trial.result), None)


def label(study: Study, trial: TrialRow, answer: Answer) -> None:
    note, folder = (limits.clipped(text) for text in (answer.note, answer.folder))
    if (note or trial.note, folder or trial.folder) != (trial.note, trial.folder):
        trial.note, trial.folder = note or trial.note, folder or trial.folder
        study.transaction.update([trial])


def _put_context(
    study: Study,
    trial: TrialRow,
    result: ResultRow,
    earlier: ResultRow | None,
    answer: Answer | None,
    worked: bool,
) -> None:
    contexts, row = study.revision.contexts, study.row
    given = answers.context_of(study, answer) if answer else {}
    before = contexts.of_result(earlier) if earlier else contexts.of_lease(trial, result.lease)
    if worked and not trial.source:
        contexts.check_whole({**before, **given}, f"{answer.where if answer else ''}context")
    result.context = text_of({**before, **given})
    # Putting an old result right says nothing of the present.
    if given and not trial.source and (not earlier or earlier.context == row.context):
        row.context = text_of(study.context(given))


def _relocate(study: Study, trial: TrialRow, row: bytes) -> None:
    """Make the trial one of the design that was really evaluated."""
    before, asked = study.revision.placed([trial])[0], trial.asked_row or trial.row
    trial.row, trial.asked_row = row, None if row == asked else asked
    after, outside = study.revision.placed([trial])
    trial.outside = bool(outside[0])
    if not np.array_equal(before, after):
        [(trial.design_id, trial.replicate)] = study.assign_designs(after)
    study.transaction.update([trial])
