"""Gives a study a new definition. No stored value changes: only what is made of each trial does."""

import json
import secrets
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from paretod_server.algorithms import registry
from paretod_server.arrays import Bools
from paretod_server.errors import Invalid, listing
from paretod_server.storage.rows import (
    ROLES,
    UNCHECKED_SETTINGS,
    DesignRow,
    OptimizerRow,
    ResultRow,
    RevisionRow,
    StudyRow,
    TrialRow,
    TrialState,
)
from paretod_server.studies import creation, limits, positions, units
from paretod_server.studies.creation import Settings
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.differences import differences
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study, design_keys
from paretod_server.studies.values.contexts import text_of
from paretod_server.studies.values.measured import Values, errors_of
from paretod_server.studies.values.revision import Revision

_WITH_VALUES = (TrialState.COMPLETED, TrialState.PARTIAL)
_MOST_CHANGES = 200  # that are listed
_NOW_NOISY = "a result has a standard error, so the study counts as noisy from now on"


@dataclass
class Amendment:
    """What a new definition would do to a study. Working that out changes nothing."""

    basis: StudyRow  # the study as it was then
    settings: Settings
    changes: list[str]
    revision: Revision | None = None  # None if only the settings change
    # The results that count, as they were and as they would be.
    before: list[ResultRow] = field(default_factory=list)
    after: list[ResultRow] = field(default_factory=list)
    partial: int = 0
    # What has to be written.
    trials: list[TrialRow] = field(default_factory=list)
    states: dict[int, TrialState] = field(default_factory=dict)  # by trial
    results: list[ResultRow] = field(default_factory=list)
    designs: list[DesignRow] | None = None  # all of them, if any has another key
    units: str | None = None  # for the study's row
    context: str | None = None  # likewise
    afresh: bool = False  # the designs are worked out again and the optimiser restarts, regardless


def prepare(study: Study, definition: Definition, settings: Settings) -> Amendment:
    """The definition has been checked."""
    row = study.row
    if settings.budget is not None:
        settings = replace(settings, budget=max(settings.budget, row.spent))
    changes = [difference.change for difference in differences(study.definition, definition)]
    amendment = Amendment(replace(row), settings, changes[:_MOST_CHANGES])
    if changes:
        results = study.transaction.all_results(row.id)
        amendment.revision = _revised(study, definition, results)
        _reappraise(study, amendment.revision, results, amendment)
        creation.check_safe_start(amendment.revision, amendment.after)
        if amendment.revision.definition.errors_told and not study.definition.errors_told:
            amendment.changes += _about_noise(definition)
        # The results of an earlier version of the simulator may yet count again.
        ours = {"", *(version.source for version in study.transaction.versions(row.id))}
        own = [result for result in amendment.before if result.source in ours]
        amendment.context = _latest_context(study, amendment.revision, own)
        amendment.units, about_units = units.amended(study, definition, own)
        amendment.changes += about_units[:_MOST_CHANGES]
        amendment.changes += _about_levels(study.revision, amendment.revision, amendment.before)
        given = creation.advice(study.definition)
        amendment.changes += [each for each in creation.advice(definition) if each not in given]
    amendment.changes += [
        f"{key} changes from {getattr(row, key):g} to {value:g}"
        for key, value in vars(settings).items()
        if value not in (None, getattr(row, key))
    ]
    return amendment


def apply(study: Study, amendment: Amendment) -> None:
    """The study must still be as the amendment found it."""
    row, transaction = study.row, study.transaction
    if revision := amendment.revision:
        afresh = amendment.afresh or _search_of(revision.definition) != _search_of(study.definition)
        if afresh:
            study.drop_planned()
        row.revision, row.amended_at = row.revision + 1, time.time()
        row.last_retired = study.advance()
        stored = revision.definition.to_json(), revision.columns.to_json()
        changes = json.dumps(amendment.changes)
        transaction.insert([RevisionRow(row.id, row.revision, row.amended_at, *stored, changes)])
        if len(study.revision.columns.levels) == 1:
            row.level_counts = json.dumps({0: row.spent})
        was_gentle = study.definition.task.gentle
        study.revision, row.units = revision, amendment.units or row.units
        if revision.definition.task.gentle and not was_gentle:
            positions.start_keeping(study)
        row.context = amendment.context or row.context
        _write_placements(study, amendment)
        if afresh:
            row.restarted_after, row.exhausted, row.refinement = row.last_trial, False, ""
            row.note, row.figures = "", "{}"
            transaction.update(
                [OptimizerRow(row.id, role, secrets.token_hex(8), 0, None) for role in ROLES]
            )
        row.note = "\n".join(creation.advice(revision.definition)) or row.note
    creation.update(study, amendment.settings)


def follow_errors(study: Study, readings: Iterable[Values]) -> None:
    """Make the study noisy, if these readings' errors imply it. Its user has changed nothing, so
    the new revision matches the same files as the old."""
    if not study.definition.task.noisy and _implies_noise(study.definition, readings):
        revision = Revision(replace(study.definition, errors_told=True), study.revision.columns)
        changes = _about_noise(study.definition)
        apply(study, Amendment(study.row, Settings(), changes, revision))
        study.row.note = "; ".join(changes)
        study.save()


def readings_with_errors(study: Study, results: Iterable[ResultRow]) -> Iterator[Values]:
    """Of those of the results that are our own, count, and were told with errors."""
    told = (r for r in results if r.errors and not (r.retired_by or r.predicted or r.source))
    return (reading for result in told for reading in study.revision.outputs.as_told(result))


def check_settings(study: Study) -> None:
    """Give a design of its own to each result that an earlier release counted for the design that
    was asked for, though it was told at a distant setting."""
    transaction, number = study.transaction, study.row.id
    moved = [trial for trial in transaction.all_trials(number) if trial.asked_row]
    keys = design_keys(study.revision.placed(moved)[0])
    designs = {key: design.id for key, design in transaction.designs(number, keys).items()}
    if wrong := [
        t.id for t, key in zip(moved, keys, strict=True) if designs.get(key) != t.design_id
    ]:
        change = f"trials told far from what was asked count as other designs: {listing(wrong)}"
        restart(study, [change])
    transaction.delete([OptimizerRow(number, UNCHECKED_SETTINGS, "", 0, None)])


def restart(study: Study, changes: list[str]) -> None:
    """Under the same definition, work out anew what each trial is, and start a new optimiser."""
    amendment = Amendment(study.row, Settings(), changes, study.revision, afresh=True)
    _reappraise(study, study.revision, study.transaction.all_results(study.row.id), amendment)
    apply(study, amendment)


def _implies_noise(definition: Definition, readings: Iterable[Values]) -> bool:
    errors = (each for reading in readings for each in errors_of(reading).items())
    return any(error > 0 and name in definition.judged for name, error in errors)


def _about_noise(definition: Definition) -> list[str]:
    return [_NOW_NOISY + ", and stops no more runs early" * definition.early_stopping]


def _revised(study: Study, given: Definition, results: list[ResultRow]) -> Revision:
    old, row, columns = study.definition, study.row, study.revision.columns
    # An output with errors may be newly judged, or `noisy` may have been taken away.
    readings = readings_with_errors(study, results)
    given = replace(
        given,
        seed=old.seed if given.seed is None else given.seed,
        errors_told=old.errors_told or (not given.noisy and _implies_noise(given, readings)),
    )
    given = replace(given, chosen=_algorithm(old, given))
    if row.running or study.transaction.has_results(row.id):
        columns = columns.extended(given, set(old.required), row.last_trial)
    else:  # a misspelt name need leave no trace
        columns = replace(columns, outputs=()).extended(given, set(), 0)
    limits.check("record", len(columns.outputs), 1, limits.OUTPUTS, "outputs, dropped ones too,")
    return Revision(given, columns)


def _algorithm(old: Definition, given: Definition) -> str:
    task = given.task
    if given.algorithm == old.chosen and old.unsearched_tails:
        # A tail that an earlier release allowed stands in the way of no other change.
        names, kept = task.names, old.unsearched_tails
        others = {
            j: e for j, e in given.estimators.items() if j >= len(names) or names[j] not in kept
        }
        task = replace(task, chosen_estimators=others)
    chosen = registry.choose(given.algorithm, given.options, task)
    # A study that was stored when auto picked one of the others keeps that pick.
    picked_by = [
        (
            d.algorithm,
            d.noisy or d.errors_told,
            [each.kind for each in d.estimators.values()],
            d.task.tails,
        )
        for d in (old, given)
    ]
    keeps = picked_by[0] == picked_by[1] and not (
        given.fidelity or given.early_stopping or task.changeable or task.guard
    )
    return old.chosen if keeps else chosen


def _search_of(definition: Definition) -> Definition:
    """Without what makes no difference to an optimiser."""
    plain = {
        key: tuple(replace(item, unit="") for item in getattr(definition, key))
        for key in ("parameters", "context", "objectives", "constraints", "derived")
    }
    levels = tuple(replace(level, settings={}) for level in definition.fidelity)
    bare = replace(definition, record=(), fidelity=levels, early_stopping=False, baseline={})
    bare = replace(bare, noisy=definition.task.noisy, errors_told=False)
    return replace(bare, **plain)  # type: ignore[arg-type]


def _latest_context(study: Study, revision: Revision, results: list[ResultRow]) -> str | None:
    """Refuses a new context that some results say nothing of."""
    known = {each.name for each in study.definition.context}
    if not (added := [each.name for each in revision.definition.context if each.name not in known]):
        return None
    contexts = [revision.contexts.of_result(r) for r in results if r.outputs and not r.predicted]
    for name in added:
        if lacking := sum(name not in context for context in contexts):
            raise Invalid(
                f"context.{name}.default: missing, and {lacking} result(s) lack this context; "
                "add default = the value that it had in those"
            )
    return text_of([{}, *contexts][-1] | study.revision.contexts.values(study.row.context))


def _about_levels(old: Revision, new: Revision, results: list[ResultRow]) -> list[str]:
    """What is taken for granted about the levels of the results so far."""
    before = {level.name: level.settings for level in old.definition.fidelity}
    used = {new.levels.names[result.level] for result in results}
    remarks = []
    for level in (level for level in new.definition.fidelity if level.name in used):
        if not before and level is new.definition.fidelity[-1]:
            remarks.append(f"the results so far count as {level.name}")
        elif any(level.settings.get(k, v) != v for k, v in before.get(level.name, {}).items()):
            remarks.append(f"earlier results still count as {level.name}, unless it is renamed")
    return remarks


def _reappraise(
    study: Study, revision: Revision, results: list[ResultRow], amendment: Amendment
) -> None:
    """Work out each trial's design, whether it is inside the space, and whether it is whole."""
    transaction, number = study.transaction, study.row.id
    trials = [t for t in transaction.all_trials(number) if t.state != TrialState.PLANNED]
    amendment.before = [result for result in results if not result.retired_by]
    rows, outside = revision.placed(trials)
    if revision is not study.revision:
        _check_defaults(study, revision, trials, np.isnan(rows))
    places = [(trial.design_id, trial.replicate) for trial in trials]
    same = np.array_equal(rows, study.revision.placed(trials)[0], equal_nan=True)
    if amendment.afresh or not same:
        places, amendment.designs = _regrouped(study, trials, design_keys(rows))

    valued = [r for r in amendment.before if r.outputs and not (r.predicted or r.source)]
    verdicts = dict(
        zip((r.trial_id for r in valued), revision.outputs.verdicts(valued), strict=True)
    )
    amendment.partial = sum(state == TrialState.PARTIAL for state, _ in verdicts.values())
    for trial, (design, replicate), out in zip(trials, places, outside.tolist(), strict=True):
        state, reason = verdicts.get(trial.id) or (trial.state, trial.reason)
        now = design, replicate, out, reason
        if now != (trial.design_id, trial.replicate, bool(trial.outside), trial.reason):
            trial.design_id, trial.replicate, trial.outside, trial.reason = now
            amendment.trials.append(trial)
            if state != trial.state:
                amendment.states[trial.id] = TrialState(state)
    changed = {trial.id: trial for trial in amendment.trials}
    for result in results:
        now_of = changed.get(result.trial_id) or result
        if (now_of.design_id, bool(now_of.outside)) != (result.design_id, bool(result.outside)):
            result = replace(result, design_id=now_of.design_id, outside=now_of.outside)
            amendment.results.append(result)
        if not result.retired_by:
            amendment.after.append(result)


def _check_defaults(study: Study, revision: Revision, trials: list[TrialRow], lacks: Bools) -> None:
    valued = [
        i for i, trial in enumerate(trials) if trial.state in _WITH_VALUES and not trial.source
    ]
    known = {parameter.name for parameter in study.definition.parameters if not parameter.when}
    for parameter, column in zip(revision.definition.parameters, lacks[valued].T, strict=True):
        if parameter.name not in known and column.any():
            raise Invalid(
                f"parameters.{parameter.name}.default: missing, and {column.sum()} result(s) lack "
                "this parameter; add default = the value that it had in those"
            )


def _regrouped(
    study: Study, trials: list[TrialRow], keys: list[bytes]
) -> tuple[list[tuple[int, int]], list[DesignRow]]:
    """Each trial's design and replicate. A design keeps the id of its first trial's, if it can."""
    designs: dict[bytes, DesignRow] = {}
    taken, last, places = set(), study.row.last_design, []
    for trial, key in zip(trials, keys, strict=True):
        if (design := designs.get(key)) is None:
            last += trial.design_id in taken
            number = last if trial.design_id in taken else trial.design_id
            design = designs[key] = DesignRow(study.row.id, key, number, trials=0)
            taken.add(number)
        places.append((design.id, design.trials))
        design.trials += 1
    return places, sorted(designs.values(), key=lambda design: design.key)


def _write_placements(study: Study, amendment: Amendment) -> None:
    row, transaction = study.row, study.transaction
    for trial in amendment.trials:
        if trial.id in amendment.states:
            study.recount(trial, Event.AMEND, amendment.states[trial.id])
    transaction.update_placement(amendment.trials)
    transaction.update_placement(amendment.results)
    if amendment.designs is not None:
        transaction.replace_designs(row.id, amendment.designs)
        row.last_design = max([row.last_design, *(design.id for design in amendment.designs)])
    for state in (TrialState.ADDED, TrialState.RETURNED):
        for trial in transaction.trials_in(row.id, state):
            if study.is_ruled_out(trial):
                study.turn_away(trial)
