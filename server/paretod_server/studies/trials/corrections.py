"""Replaces values, errors, parameters or context of results. What a correction leaves out stays."""

import json
from collections.abc import Iterable, Sequence

from paretod_server.errors import Invalid
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies import life, limits, units
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import answers
from paretod_server.studies.trials.answers import Answer, Content, Receipt
from paretod_server.studies.trials.recording import Recorder, has_context, standing
from paretod_server.studies.values.measured import Values, errors_of, with_errors


def correct(study: Study, given: Sequence[Answer], request_id: str) -> list[Receipt]:
    key = request_key("correct", request_id)
    if request_id and (kept := study.transaction.answer(study.row.id, key)):
        return answers.receipts(study, json.loads(kept))
    limits.check("results", len(given), 0, limits.BATCH, "a count")
    recorder = Recorder(study, [answer.trial_id for answer in given])
    _check_units(study, given, recorder.trials.values())
    receipts = [_correct(study, recorder, answer) for answer in given]
    if recorder.new:
        recorder.save()
    if request_id:
        outcome = [(receipt.trial.id, receipt.disposition) for receipt in receipts]
        study.transaction.keep_answer(study.row.id, key, json.dumps(outcome))
    return receipts


def _correct(study: Study, recorder: Recorder, answer: Answer) -> Receipt:
    trial, earlier = recorder.look_up(answer)
    if not (result := standing(trial, earlier)):
        raise life.refusal(Event.CORRECT, trial, f"{answer.where}trial_id")
    old, new = Content.of(study, result), answers.values_of(study, answer)
    if new[0] or answer.has_errors or result.predicted:
        readings = answers.errors_added(study, answer, _replaced(old, new, answer.where))
        if old.failure is not None and not trial.source:
            answers.check_whole(study, answer, readings[0], trial.id)
        row = answers.row_of(study, answer, trial, trial.row)
        content = answers.content_of(study, row, readings, None)
    else:
        content = old._replace(row=answers.row_of(study, answer, trial, trial.row))
    same = content.same(study, old) and has_context(study, result, answer)
    same &= trial.state != TrialState.WITHDRAWN
    return recorder.take(trial, Event.REPEAT if same else Event.CORRECT, content, 0, answer)


def _replaced(old: Content, new: Sequence[Values], where: str) -> Sequence[Values]:
    """A value that stays as it was keeps its error."""
    if not new[0]:
        return old.readings if old.failure is None else new
    readings = answers.merged(old.readings, new, where)
    if len(readings) != len(old.readings):
        return readings
    return [
        with_errors(now, {n: error for n, error in errors_of(was).items() if was[n] == now.get(n)})
        for was, now in zip(old.readings, readings, strict=True)
    ]


def _check_units(study: Study, given: Sequence[Answer], trials: Iterable[TrialRow]) -> None:
    """Refuses corrections in another unit, unless they replace every value of the output."""
    if not (with_units := [answer for answer in given if answer.units]):
        return
    counting = {t.id for t in trials if t.state in (TrialState.COMPLETED, TrialState.PARTIAL)}
    seen = json.loads(study.row.units)
    for name in list(seen):
        replaced = {a.trial_id for a in with_units if name in a.units and name in a.values}
        if len(replaced & counting) == study.row.completed + study.row.partial:
            del seen[name]
    study.row.units = json.dumps(seen)
    for answer in with_units:
        if why := units.clash(study, answer.units):
            raise Invalid(f"{answer.where}units: {why}")
