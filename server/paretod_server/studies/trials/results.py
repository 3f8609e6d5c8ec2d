"""Takes in the results of trials, whole or in parts."""

from collections.abc import Sequence
from dataclasses import dataclass

from paretod_server.errors import Conflict, Invalid
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState
from paretod_server.studies import life, limits, units
from paretod_server.studies.life import Disposition, Event
from paretod_server.studies.study import Study
from paretod_server.studies.trials import answers, baseline
from paretod_server.studies.trials.answers import Answer, Content, Receipt
from paretod_server.studies.trials.recording import Recorder, has_context, standing
from paretod_server.studies.values.measured import Values

_Classified = tuple[Event, Content]  # with what is to be stored


def tell(study: Study, given: Sequence[Answer]) -> list[Receipt]:
    limits.check("results", len(given), 0, limits.BATCH, "a count")
    recorder, receipts = Recorder(study, [answer.trial_id for answer in given]), []
    for answer in given:
        trial, earlier = recorder.look_up(answer)

        readings = answers.readings_of(study, answer)
        # An added result may be completed, though its trial was never handed out.
        completes_added = not trial.lease and _is_part(study, trial, earlier, answer)
        lease = 0 if completes_added else study.lease_number(trial, answer.lease, answer.where)
        clash = units.clash(study, answer.units) if answer.units else None
        row = answers.row_of(study, answer, trial, trial.asked_row or trial.row)
        content = answers.content_of(study, row, readings, answer.failure or clash)

        if earlier:
            later = _LaterAnswer(study, trial, earlier, answer, lease, readings, content, clash)
            event, content = later.classified()
        else:
            answers.check_whole(study, answer, readings[0], trial.id)
            event = content.event

        receipts.append(recorder.take(trial, event, content, lease, answer))
    if recorder.new:
        recorder.save()
        if study.definition.task.safe:
            baseline.attend(study, asking=False)
    return receipts


@dataclass
class _LaterAnswer:
    """An answer to a trial that has had some."""

    study: Study
    trial: TrialRow
    earlier: list[ResultRow]
    answer: Answer
    lease: int  # 0 if it came without one
    readings: Sequence[Values]
    content: Content
    clash: str | None  # of its units

    def classified(self) -> _Classified:
        """Refuses one that contradicts what the same worker has said."""
        own = [result for result in self.earlier if self.lease and result.lease == self.lease]
        found = self._after_stop() or self._follow_up(own) or self._part(own) or self._rival(own)
        again = found[0] in (Event.REPEAT, Event.RECORDED_AGAIN)
        if again and not any(has_context(self.study, r, self.answer) for r in self.earlier):
            raise self._conflict("in another context")
        return found

    def _after_stop(self) -> _Classified | None:
        """Its values may be those of a run that was cut short."""
        stopped = any(result.predicted and result.lease == self.lease for result in self.earlier)
        if not stopped and self.trial.state != TrialState.STOPPED_EARLY:
            return None
        again = any(self.content.same(self.study, other) for other in self._of(self.earlier))
        return Event.REPEAT if again else Event.UNTRUSTED, self.content

    def _follow_up(self, own: list[ResultRow]) -> _Classified | None:
        """What its lease has sent before, or the rest of an answer that does not stand."""
        study, content = self.study, self.content
        if not own or (content.failure is None and not content.readings[0]):
            return None
        counted, known = any(result.retired_by != result.number for result in own), self._of(own)
        if any(content.within(study, other) for other in known):
            return Event.REPEAT if counted else Event.RECORDED_AGAIN, content
        old, stands = known[-1], counted and life.applies(Event.PART, self.trial)
        if stands or old.failure is not None or answers.differences(old.readings, content.readings):
            return None
        if content.failure is None:
            readings = answers.merged(old.readings, content.readings, self.answer.where)
            answers.check_whole(study, self.answer, readings[0], self.trial.id)
            row = answers.row_of(study, self.answer, self.trial, old.row)
            content = answers.content_of(study, row, readings, None)
        elif not study.revision.outputs.lacking(old.readings[0]):
            return None  # a failure can end a result in parts, but contradicts a whole one
        return content.event, content

    def _part(self, own: list[ResultRow]) -> _Classified | None:
        """More values for the result that stands, or some that it has had."""
        study, trial, answer, readings = self.study, self.trial, self.answer, self.readings
        if not (result := standing(trial, self.earlier)):
            return None
        old, succeeded = Content.of(study, result), self.content.failure is None
        joins = _is_part(study, trial, self.earlier, answer)
        changes = answers.differences(old.readings, readings)
        if own and trial.state == TrialState.COMPLETED and succeeded:
            joins = joins or bool(study.revision.outputs.lacking(readings[0]))
        elif self.lease and not own and trial.lease > 1:
            # Another worker's evaluation is joined to the first only where they agree.
            joins = joins and succeeded and not changes
        if not joins:
            return None
        row = answers.row_of(study, answer, trial, trial.row)
        if self.clash:
            raise Invalid(f"{answer.where}units: {self.clash}")
        given = {name for reading in readings for name, value in reading.items() if value == value}
        for known in self._of(self.earlier) if succeeded and readings[0] else ():
            if known.failure is None and given <= known.readings[0].keys():
                moved = answer.params and not known.same(study, known._replace(row=row))
                if not moved and not answers.differences(known.readings, readings):
                    return Event.REPEAT, known
        if changes:
            raise self._conflict(changes)
        joined = (
            answers.merged(old.readings, readings, answer.where) if readings[0] else old.readings
        )
        answers.check_whole(study, answer, joined[0], trial.id if self.lease else None)
        return Event.PART, answers.content_of(study, row, joined, answer.failure)

    def _rival(self, own: list[ResultRow]) -> _Classified:
        """The result of a whole evaluation."""
        study, trial, content, lease = self.study, self.trial, self.content, self.lease
        answers.check_whole(study, self.answer, self.readings[0], trial.id)
        if trial.state in life.OPEN:
            # It is being tried again, and only a failure of before may be sent once more.
            return Event.REPEAT if own and content.failure else content.event, content
        # A result that came without a lease may have come from any of them.
        known = self._of([r for r in self.earlier if not lease or r.lease in (lease, 0)])
        if any(content.within(study, other) for other in known):
            return Event.REPEAT, content
        result = standing(trial, self.earlier)
        loses = life.disposition(content.event, trial) is Disposition.RECORDED
        if own or (not lease and result and loses):
            old = Content.of(study, result or self.earlier[-1])
            changes = "" if old.failure else answers.differences(old.readings, content.readings)
            raise self._conflict(changes, " under this lease" if lease else "")
        return content.event, content

    def _of(self, results: Sequence[ResultRow]) -> list[Content]:
        return [Content.of(self.study, result) for result in results]

    def _conflict(self, changes: str, under: str = "") -> Conflict:
        return Conflict(
            f"trial {self.trial.id} already has a different result{under}"
            f"{f' ({changes})' if changes else ''}; to replace it, use correct"
        )


def _is_part(study: Study, trial: TrialRow, earlier: list[ResultRow], answer: Answer) -> bool:
    """Whether an answer looks meant to be joined to the trial's values, and not to rival them."""
    if not (life.applies(Event.PART, trial) and (result := standing(trial, earlier))):
        return False
    if trial.state == TrialState.PARTIAL or answer.failure is not None:
        return trial.state == TrialState.PARTIAL
    outputs, names = study.revision.outputs, (answer.readings or [answer.values])[0]
    # A last part may be sent again once it has made the result whole.
    parted = len(earlier) > 1 and bool(outputs.lacking(names))
    return answer.partial or parted or outputs.as_told(result)[0].keys() < names.keys()
