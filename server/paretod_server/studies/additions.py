"""Adds earlier results, and designs to try."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid
from paretod_server.observations import REPEAT, UNTAGGED
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies import amendments, former_values, limits, units
from paretod_server.studies.life import Disposition, Event
from paretod_server.studies.study import Study, design_keys, request_key
from paretod_server.studies.trials import answers, versions
from paretod_server.studies.trials.answers import Answer, Content, Receipt
from paretod_server.studies.trials.recording import Recorder, label
from paretod_server.studies.values.contexts import text_of

_Key = tuple[bytes, int, str, str]  # a design's, a level, a source and a context


class _Outcome(NamedTuple):
    trial_id: int
    disposition: Disposition
    remark: str = ""


@dataclass
class _Known:
    """A result that a design has, or is getting in this call."""

    trial_id: int
    content: Content
    counts: bool
    # One that was added and withdrawn stands in the way of the same again, so that a script run
    # twice does not bring it back. One that was told and no longer counts can be restored.
    holds: bool
    answer: Answer | None = None  # of one that goes on record against another


def add(study: Study, given: Sequence[Answer], request_id: str) -> list[Receipt]:
    limits.check("trials", len(given), 0, limits.BATCH, "a count")
    transaction, key = study.transaction, request_key("add", request_id)
    if request_id and (kept := transaction.answer(study.row.id, key)):
        return answers.receipts(study, json.loads(kept))
    if not given:
        return []
    for answer in given:
        if answer.source:
            study.admit_source(answer.source, f"{answer.where}source")
        elif answer.fingerprint and _is_result(answer):
            answer.source = versions.origin(study, answer.fingerprint)[1]
    former_values.make_room(study, given)
    drafts = [_draft(study, answer) for answer in given]
    rows, outside = study.revision.placed(drafts)
    contents = [
        _content(study, answer, draft.row, row, out)
        for answer, draft, row, out in zip(given, drafts, rows, outside.tolist(), strict=True)
    ]
    # Whether the study is noisy decides what a design's second result means.
    own = (c for c, answer in zip(contents, given, strict=True) if c and not answer.source)
    amendments.follow_errors(study, (each for content in own for each in content.readings))
    keys = [
        (key, draft.level, answer.source, _context(study, answer))
        for key, draft, answer in zip(design_keys(rows), drafts, given, strict=True)
    ]
    outcomes, fresh, rivals = _sorted_out(study, given, contents, keys)

    recorder, chosen = Recorder(study), [drafts[i] for i in fresh]
    levels, tags = [draft.level for draft in chosen], [draft.tag for draft in chosen]
    trials = study.new_trials(rows[fresh], TrialState.ADDED, levels, tags, [d.row for d in chosen])
    for i, trial in zip(fresh, trials, strict=True):
        label(study, trial, given[i])
        if content := contents[i]:
            if outside[i] or drafts[i].asked_row or given[i].source:
                trial.outside, trial.asked_row = bool(outside[i]), drafts[i].asked_row
                trial.source = given[i].source
                transaction.update([trial])
            recorder.take(trial, content.event, content, 0, given[i])
    holders = transaction.trials(study.row.id, [rival.trial_id for rival in rivals])
    for rival in rivals:
        recorder.take(holders[rival.trial_id], Event.UNTRUSTED, rival.content, 0, rival.answer)
    recorder.save()
    if why := _why_waiting(study):
        outcomes = [
            o if c else o._replace(remark=why) for o, c in zip(outcomes, contents, strict=True)
        ]
    if request_id:
        transaction.keep_answer(study.row.id, key, json.dumps(outcomes))
    return answers.receipts(study, outcomes)


def _draft(study: Study, answer: Answer) -> TrialRow:
    """As much of its trial as says which design that is of."""
    revision, where, evaluated = study.revision, answer.where, _is_result(answer)
    if not evaluated and (answer.foreign or answer.asked_params or answer.context):
        raise Invalid(
            f"{where}values: missing; only a result can be outside, or have a source, a context "
            "or asked_params"
        )
    if answer.source and not answer.params:
        raise Invalid(f"{where}params: missing; a result of a source needs at least one")
    blob = revision.designs.blob(answer.params, f"{where}params", former=answer.foreign)
    needed = evaluated and not answer.source
    level = revision.levels.named(answer.fidelity, f"{where}fidelity", needed, answer.foreign)
    draft = TrialRow(0, 0, 0, 0, UNTAGGED, blob, TrialState.ADDED, level=level)
    if answer.asked_params:
        draft.asked_row = revision.designs.blob(answer.asked_params, f"{where}asked_params", blob)
        if not revision.count_as_asked([draft])[0]:
            draft.tag = REPEAT
    return draft


def _context(study: Study, answer: Answer) -> str:
    if not (study.definition.context or answer.context):
        return ""
    return text_of(study.revision.contexts.values(text_of(answers.context_of(study, answer))))


def _is_result(answer: Answer) -> bool:
    return bool(answer.values or answer.readings or answer.errors or answer.failure is not None)


def _content(
    study: Study, answer: Answer, blob: bytes, row: Floats, outside: bool
) -> Content | None:
    """None for a design to try."""
    if not _is_result(answer):
        if outside:
            raise Invalid(
                f"{answer.where}params: {study.definition.space.why_outside(row)}; "
                "a design to try must lie in the search space",
                cause="outside-space",
            )
        return None
    readings = answers.readings_of(study, answer)
    answers.check_whole(study, answer, readings[0], None)
    if answer.units and not answer.source and (clash := units.clash(study, answer.units)):
        raise Invalid(f"{answer.where}units: {clash}")
    return answers.content_of(study, blob, readings, answer.failure)


def _sorted_out(
    study: Study, given: Sequence[Answer], contents: Sequence[Content | None], keys: list[_Key]
) -> tuple[list[_Outcome], list[int], list[_Known]]:
    """What becomes of each; which get a new trial; and which go on record against another."""
    noisy = study.definition.task.noisy
    # Under noise, two equal readings are two samples; otherwise the second says nothing new.
    places = [answer.occurrence if noisy else 1 for answer in given]
    known = _known(study, keys) if any(places) else defaultdict(list)
    outcomes, fresh, rivals = [], [], []
    for i, (content, place) in enumerate(zip(contents, places, strict=True)):
        others = known[keys[i]] if content and place else []
        equal = [other for other in others if content and other.content.key == content.key]
        may_differ = noisy or given[i].repeat or given[i].source
        if 0 < place <= len(holders := [other for other in equal if other.holds]):
            outcomes.append(_Outcome(holders[place - 1].trial_id, Disposition.REPEATED))
        elif content and not may_differ and (clash := _clash(others, content)):
            outcomes.append(clash)
            if not any(other.trial_id == clash.trial_id for other in equal):
                rivals.append(_Known(clash.trial_id, content, False, False, given[i]))
                others.append(rivals[-1])
        else:
            fresh.append(i)
            outcomes.append(_Outcome(study.row.last_trial + len(fresh), Disposition.ACCEPTED))
            if content:
                known[keys[i]].append(_Known(outcomes[-1].trial_id, content, True, True))
    return outcomes, fresh, rivals


def _known(study: Study, keys: Sequence[_Key]) -> dict[_Key, list[_Known]]:
    transaction, number = study.transaction, study.row.id
    designs = transaction.designs(number, [key for key, *_ in keys])
    key_of = {design.id: key for key, design in designs.items()}
    results = [r for r in transaction.results_of_designs(number, list(key_of)) if not r.predicted]
    derived = bool(study.definition.derived)
    trials = transaction.trials(number, [r.trial_id for r in results if r.retired_by or derived])
    known: dict[_Key, list[_Known]] = defaultdict(list)
    for result in results:
        counts = not result.retired_by
        added = result.retired_by != result.number and not (counts or trials[result.trial_id].lease)
        contents = [Content.of(study, result)]
        if derived and result.outputs and trials[result.trial_id].state == TrialState.FAILED:
            # A fault of a formula has failed it, and so it is exported as a failure.
            reason = trials[result.trial_id].reason
            contents.append(Content.failed(result.row, contents[0].readings[0], reason))
        context = text_of(study.revision.contexts.of_result(result))
        known[key_of[result.design_id], result.level, result.source, context] += [
            _Known(result.trial_id, content, counts, counts or added) for content in contents
        ]
    return known


def _clash(others: Sequence[_Known], content: Content) -> _Outcome | None:
    for other in others if content.failure is None else ():
        counts = other.counts and other.content.failure is None
        if counts and (changes := answers.differences(other.content.readings, content.readings)):
            remark = (
                f"trial {other.trial_id} has this design with {changes}. If that is wrong, correct "
                f"trial {other.trial_id}; if both are right, the study needs noisy = true"
            )
            return _Outcome(other.trial_id, Disposition.RECORDED, remark)
    return None


def _why_waiting(study: Study) -> str:
    """Why designs that are added will not all be handed out as things stand."""
    row = study.row
    if row.stopped:
        return "the study is stopped, so it waits until that is resumed"
    if study.ready - row.returned < row.added:
        needed = row.spent + row.added
        return f"the budget of {row.budget} has no room, so it waits; raise it to {needed}"
    return ""
