"""Takes in the results of trials: whole, in parts, or as corrections."""

import json
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from paretod_server.errors import Conflict, Invalid, WrongState
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState
from paretod_server.studies import amendments, limits, units
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import answers
from paretod_server.studies.trials.answers import Answer, Content, Disposition, Receipt


def tell(study: Study, given: Sequence[Answer]) -> list[Receipt]:
    intake = _Intake(study, given)
    receipts = [intake.tell(answer) for answer in given]
    intake.save()
    return receipts


def correct(study: Study, given: Sequence[Answer], request_id: str) -> list[Receipt]:
    key = request_key("correct", request_id)
    if request_id and (kept := study.transaction.answer(study.row.id, key)):
        return answers.receipts(study, json.loads(kept))
    intake = _Intake(study, given)
    _check_units(study, given, intake.counting())
    receipts = [intake.correct(answer) for answer in given]
    intake.save()
    if request_id:
        outcome = [(receipt.trial.id, receipt.disposition) for receipt in receipts]
        study.transaction.keep_answer(study.row.id, key, json.dumps(outcome))
    return receipts


class _Intake:
    """The trials of one call, with every answer that they have had."""

    def __init__(self, study: Study, given: Sequence[Answer]) -> None:
        limits.check("results", len(given), 0, limits.BATCH, "a count")
        self._study, transaction = study, study.transaction
        self._trials = transaction.trials(study.row.id, [answer.trial_id for answer in given])
        self._earlier: dict[int, list[ResultRow]] = defaultdict(list)
        # One that is out for the first time can have none.
        old = [t.id for t in self._trials.values() if t.state != TrialState.RUNNING or t.lease > 1]
        for result in transaction.results_of_trials(study.row.id, old):
            self._earlier[result.trial_id].append(result)
        self._new: list[ResultRow] = []
        self._retired: list[ResultRow] = []

    def tell(self, answer: Answer) -> Receipt:
        study = self._study
        trial = study.existing(self._trials, answer.trial_id, f"{answer.where}trial_id")
        readings, standing = answers.readings_of(study, answer), self._standing(trial)
        in_parts = standing is not None and self._is_part(trial, answer, standing)
        lease = lease_number(study, trial, answer) if trial.lease or not in_parts else 0
        clash = units.clash(study, answer.units) if answer.units else None
        row = self._row(answer, trial, trial.asked_row or trial.row)
        content = answers.content_of(study, row, readings, answer.failure or clash)
        if self._was_stopped(trial, lease):
            # Its values may be those of a run that was cut short.
            known = (Content.of(study, result) for result in self._earlier[trial.id])
            again = any(self._same(content, other) for other in known)
            how = Disposition.REPEATED if again else Disposition.RECORDED
            return self._take(trial, lease, answer, content, how)
        if lease and (own := [r for r in self._earlier[trial.id] if r.lease == lease]):
            if receipt := self._follow_up(trial, own, answer, content):
                return receipt
            if trial.state == TrialState.COMPLETED and content.failure is None:
                in_parts = in_parts or bool(study.revision.outputs.lacking(readings[0]))
        elif lease and trial.lease > 1 and standing and in_parts:
            # Another worker's evaluation is joined to the first only where they agree.
            old = Content.of(study, standing)
            in_parts = content.failure is None and not answers.differences(old.readings, readings)
        if standing and in_parts:
            return self._tell_part(trial, lease, answer, standing, clash)
        answers.check_whole(study, answer, readings[0], trial.id)
        disposition = Disposition.ACCEPTED
        if self._earlier[trial.id] or trial.state == TrialState.WITHDRAWN:
            disposition = self._disposition(trial, lease, content, standing)
        return self._take(trial, lease, answer, content, disposition)

    def correct(self, answer: Answer) -> Receipt:
        """The values that it gives replace the trial's, and the others stay."""
        study = self._study
        trial = study.existing(self._trials, answer.trial_id, f"{answer.where}trial_id")
        if not (standing := self._standing(trial)):
            raise WrongState(
                f"{answer.where}trial_id: trial {trial.id} has no result to correct; tell it one"
            )
        old = Content.of(study, standing)
        if answers.values_of(study, answer)[0] or answer.has_errors or standing.predicted:
            readings = answers.corrected(study, answer, old)
            if old.failure is not None:
                answers.check_whole(study, answer, readings[0], trial.id)
            content = answers.content_of(study, self._row(answer, trial, trial.row), readings, None)
        else:
            content = old._replace(row=self._row(answer, trial, trial.row))
        same = self._same(content, old) and trial.state != TrialState.WITHDRAWN
        disposition = Disposition.REPEATED if same else Disposition.ACCEPTED
        return self._take(trial, 0, answer, content, disposition)

    def counting(self) -> set[int]:
        """Those of the trials whose values count."""
        states = TrialState.COMPLETED, TrialState.PARTIAL
        return {trial.id for trial in self._trials.values() if trial.state in states}

    def save(self) -> None:
        if self._new:
            self._study.transaction.insert(self._new)
            self._study.transaction.update(self._retired)
            self._study.save()
            outputs = self._study.revision.outputs
            told = (r for r in self._new if r.errors and not r.retired_by)
            amendments.follow_errors(self._study, (x for r in told for x in outputs.as_told(r)))

    def _standing(self, trial: TrialRow) -> ResultRow | None:
        if trial.result is None:
            return None
        return next(result for result in self._earlier[trial.id] if result.number == trial.result)

    def _was_stopped(self, trial: TrialRow, lease: int) -> bool:
        """Whether the trial is stopped, or was under this lease."""
        return trial.state == TrialState.STOPPED_EARLY or any(
            result.predicted and result.lease == lease for result in self._earlier[trial.id]
        )

    def _follow_up(
        self, trial: TrialRow, own: list[ResultRow], answer: Answer, content: Content
    ) -> Receipt | None:
        """Takes an answer that its lease has sent before, or the rest of one that does not stand.

        `own` are the lease's earlier results.
        """
        study, lease = self._study, own[0].lease
        if content.failure is None and not content.readings[0]:
            return None
        counted = any(result.retired_by != result.number for result in own)
        if any(self._within(content, Content.of(study, result)) for result in own):
            if not counted:  # its note and folder are not the trial's
                return Receipt(trial, Disposition.REPEATED)
            return self._take(trial, lease, answer, content, Disposition.REPEATED)
        old = Content.of(study, own[-1])
        stands = counted and trial.state in (TrialState.PARTIAL, TrialState.COMPLETED)
        if stands or old.failure is not None or answers.differences(old.readings, content.readings):
            return None
        if content.failure is None:
            readings = answers.merged(old.readings, content.readings, answer.where)
            answers.check_whole(study, answer, readings[0], trial.id)
            content = answers.content_of(study, self._row(answer, trial, old.row), readings, None)
        elif not study.revision.outputs.lacking(old.readings[0]):
            return None  # a failure can end a result in parts, but contradicts a whole one
        rescues = trial.state == TrialState.FAILED and content.failure is None
        counts = trial.state != TrialState.WITHDRAWN and (trial.result is None or rescues)
        how = Disposition.ACCEPTED if counts else Disposition.RECORDED
        return self._take(trial, lease, answer, content, how)

    def _is_part(self, trial: TrialRow, answer: Answer, standing: ResultRow) -> bool:
        """Whether an answer is to be joined to the trial's values, instead of rivalling them."""
        if trial.state == TrialState.PARTIAL:
            return True
        if trial.state != TrialState.COMPLETED or answer.failure is not None:
            return False
        outputs, names = self._study.revision.outputs, (answer.readings or [answer.values])[0]
        # A last part may be sent again once it has made the result whole.
        parted = len(self._earlier[trial.id]) > 1 and bool(outputs.lacking(names))
        return answer.partial or parted or outputs.as_told(standing)[0].keys() < names.keys()

    def _tell_part(
        self, trial: TrialRow, lease: int, answer: Answer, standing: ResultRow, clash: str | None
    ) -> Receipt:
        study, readings = self._study, answers.readings_of(self._study, answer)
        old, row = Content.of(study, standing), self._row(answer, trial, trial.row)
        if clash:
            raise Invalid(f"{answer.where}units: {clash}")
        given = {name for reading in readings for name, value in reading.items() if value == value}
        sound = answers.content_of(study, row, readings, answer.failure).failure is None
        for result in self._earlier[trial.id] if sound and readings[0] else ():
            known = Content.of(study, result)
            if result.outputs and given <= known.readings[0].keys():
                moved = answer.params and not self._same(known._replace(row=row), known)
                if not moved and not answers.differences(known.readings, readings):
                    return self._take(trial, lease, answer, known, Disposition.REPEATED)
        if changes := answers.differences(old.readings, readings):
            raise _conflict(trial, changes)
        readings = (
            answers.merged(old.readings, readings, answer.where) if readings[0] else old.readings
        )
        answers.check_whole(study, answer, readings[0], trial.id if lease else None)
        content = answers.content_of(study, row, readings, answer.failure)
        return self._take(trial, lease, answer, content, Disposition.ACCEPTED)

    def _disposition(
        self, trial: TrialRow, lease: int, content: Content, standing: ResultRow | None
    ) -> Disposition:
        study, earlier = self._study, self._earlier[trial.id]
        if trial.state < TrialState.COMPLETED or trial.state == TrialState.ABANDONED:
            # It is being tried again, and only a failure of before may be sent once more.
            before = lease and any(result.lease == lease for result in earlier)
            return Disposition.REPEATED if before and content.failure else Disposition.ACCEPTED
        # A result that came without a lease may have come from any of them.
        known = [Content.of(study, r) for r in earlier if not lease or r.lease in (lease, 0)]
        if any(self._within(content, other) for other in known):
            return Disposition.REPEATED
        rescues = trial.state == TrialState.FAILED and content.failure is None
        if any(r.lease == lease for r in earlier) if lease else standing and not rescues:
            old = Content.of(study, standing or earlier[-1])
            changes = "" if old.failure else answers.differences(old.readings, content.readings)
            raise _conflict(trial, changes, " under this lease" if lease else "")
        if trial.state != TrialState.WITHDRAWN and (standing is None or rescues):
            return Disposition.ACCEPTED
        return Disposition.RECORDED

    def _take(
        self, trial: TrialRow, lease: int, answer: Answer, content: Content, how: Disposition
    ) -> Receipt:
        study, standing = self._study, self._standing(trial)
        if how == Disposition.ACCEPTED:
            _relocate(study, trial, content.row)
        if how != Disposition.REPEATED:
            result = answers.record(study, trial, lease, content, how == Disposition.ACCEPTED)
            self._new.append(result)
            self._earlier[trial.id].append(result)
        if how == Disposition.ACCEPTED and standing and not standing.retired_by:
            answers.retire(study, standing)
            self._retired.append(standing)
        if (answer.note or answer.folder) and how != Disposition.RECORDED:
            answers.label(study, trial, answer)
        return Receipt(trial, how)

    def _row(self, answer: Answer, trial: TrialRow, base: bytes) -> bytes:
        if not answer.params:
            return base
        designs, former = self._study.revision.designs, trial.id <= self._study.row.restarted_after
        row = designs.blob(answer.params, f"{answer.where}params", base, former)
        return base if designs.params([row]) == designs.params([base]) else row

    def _same(self, one: Content, other: Content) -> bool:
        rows = self._study.revision.designs.rows([one.row, other.row])
        return one.key == other.key and np.array_equal(rows[0], rows[1], equal_nan=True)

    def _within(self, part: Content, whole: Content) -> bool:
        """Whether one is the other, less any outputs that were joined to it later."""
        kept = [{n: v for n, v in each.items() if n in part.readings[0]} for each in whole.readings]
        return self._same(part, whole._replace(readings=kept))


def _check_units(study: Study, given: Sequence[Answer], counting: set[int]) -> None:
    """Refuses corrections in another unit, unless they replace every value of the output.

    `counting` are those of their trials whose values count.
    """
    if not (with_units := [answer for answer in given if answer.units]):
        return
    seen = json.loads(study.row.units)
    for name in list(seen):
        replaced = {
            each.trial_id for each in with_units if name in each.units and name in each.values
        }
        if len(replaced & counting) == study.row.completed + study.row.partial:
            del seen[name]
    study.row.units = json.dumps(seen)
    for answer in with_units:
        if why := units.clash(study, answer.units):
            raise Invalid(f"{answer.where}units: {why}")


def _conflict(trial: TrialRow, changes: str, under: str = "") -> Conflict:
    return Conflict(
        f"trial {trial.id} already has a different result{under}"
        f"{f' ({changes})' if changes else ''}; to replace it, use correct"
    )


def lease_number(study: Study, trial: TrialRow, answer: Answer) -> int:
    if not trial.lease:
        raise WrongState(
            f"{answer.where}trial_id: trial {trial.id} was never handed out; "
            "ask for it first, or add the result as an earlier one"
        )
    if not answer.lease:
        return 0
    if answer.lease == study.lease_text(trial, trial.lease):
        return trial.lease
    trial_id, lease = study.parse_lease(answer.lease, f"{answer.where}lease")
    if trial_id != trial.id or not 1 <= lease <= trial.lease:
        raise Invalid(
            f"{answer.where}lease: {answer.lease!r} is no lease of trial {trial.id}; "
            "send the one that came with the trial"
        )
    if answer.lease != study.lease_text(trial, lease):
        raise WrongState(
            f"{answer.where}lease: {answer.lease!r} is for another design than trial {trial.id} "
            "has now, as after a restore from a backup; add its result as an earlier one instead"
        )
    return lease


def _relocate(study: Study, trial: TrialRow, row: bytes) -> None:
    """Make the trial one of the design that was really evaluated."""
    if row == trial.row:
        return
    before, asked = study.revision.placed([trial])[0], trial.asked_row or trial.row
    trial.row, trial.asked_row = row, None if row == asked else asked
    after, outside = study.revision.placed([trial])
    trial.outside = bool(outside[0])
    if not np.array_equal(before, after):
        [(trial.design_id, trial.replicate)] = study.enrol(after)
    study.transaction.update([trial])
