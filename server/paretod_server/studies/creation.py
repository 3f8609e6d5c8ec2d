"""Creates studies, and changes their settings."""

import difflib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from paretod_server.algorithms import registry
from paretod_server.algorithms.guarded.safety import FIRST_STEP
from paretod_server.errors import Conflict, Forbidden, Invalid, WrongState
from paretod_server.space.inactive import lapse_warnings
from paretod_server.storage.rows import ResultRow, StudyRow
from paretod_server.storage.transaction import Transaction
from paretod_server.studies import limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.differences import differences
from paretod_server.studies.definitions.rig_checks import baseline_row
from paretod_server.studies.study import Study
from paretod_server.studies.values.columns import Columns
from paretod_server.studies.values.revision import Revision

_LEASE_SECONDS = 60.0
_MAX_LAPSES = 3
_MOST_ADVICE = 3  # pieces of one kind


@dataclass(frozen=True)
class Settings:
    """None leaves a setting as it is."""

    budget: int | None = None
    lease_seconds: float | None = None
    max_lapses: int | None = None

    def __post_init__(self) -> None:
        if self.budget is not None:
            limits.check("budget", self.budget, 1, limits.BUDGET)
        if self.lease_seconds is not None:
            limits.check("lease_seconds", self.lease_seconds, 0, limits.LEASE_SECONDS)
        if self.max_lapses is not None:
            limits.check("max_lapses", self.max_lapses, 1, limits.LAPSES)


def create(
    transaction: Transaction, name: str, definition: Definition, settings: Settings, join_only: bool
) -> tuple[Study, bool]:
    """The study, and whether it was there already. The definition has been checked."""
    if not (row := transaction.study(name, lock=True)):
        if join_only:
            raise Forbidden(f"there is no study {name!r}, and creating one needs the admin role")
        transaction.lock_catalogue()
        row = transaction.study(name, lock=True)
    if row:
        study = Study(transaction, row)
        if found := list(map(str, islice(differences(study.definition, definition), 5))):
            raise Conflict(
                f"study {name!r} exists with another definition: {'; '.join(found)}. "
                "To change the study and keep its results, amend it (study.amend, paretod amend, "
                "or paretod run --amend)"
            )
        # A worker that joins with an old file must not undo a raise of the budget.
        settings = replace(settings, budget=max(settings.budget or 0, row.budget))
        for key, value in vars(settings).items():
            if join_only and value not in (None, getattr(row, key)):
                raise Forbidden(
                    f"{key}: changing it from {getattr(row, key)} to {value} needs the admin role"
                )
        return update(study, settings), True

    if settings.budget is None:
        raise Invalid("budget: missing; say how many evaluations to spend, such as budget = 100")
    definition = replace(
        definition,
        seed=secrets.randbits(31) if definition.seed is None else definition.seed,
        chosen=registry.choose(definition.algorithm, definition.options, definition.task),
    )
    if definition.task.safe:
        check_safe_start(Revision(definition, Columns.of(definition)), [])
    uid = secrets.token_hex(6)
    row = StudyRow(uid, name, time.time(), settings.budget, _LEASE_SECONDS, _MAX_LAPSES)
    row.note = "\n".join(advice(definition))
    transaction.create_study(row, definition.to_json())
    return update(Study(transaction, row), settings), False


def check_safe_start(revision: Revision, results: Sequence[ResultRow]) -> None:
    """Refuse safe limits without a baseline or a result to take small steps from."""
    definition, space = revision.definition, revision.definition.space
    if not (safe := list(definition.task.safe)):
        return
    own = revision.outputs.readings([r for r in results if revision.is_final(r) and not r.outside])
    excess = definition.task.excess(definition.split(own.table[own.whole])[1])
    if np.any(np.all(excess[:, safe] == 0, axis=1)):
        return
    if not definition.baseline:
        raise Invalid(
            f"constraints.{definition.constraints[safe[0]].name}.safe: needs a safe start; add a "
            "[baseline] with a design that is known to keep the limits. If you import its result, "
            "it is not evaluated again"
        )
    point = revision.designs.points(row := revision.baseline[1])
    gaps = np.abs(space.valid(point) - point) - space.box.cell_width * ~space.box.categorical / 2
    if not np.any(np.linalg.norm(gaps.clip(min=0), axis=1) < FIRST_STEP):
        raise Invalid(
            f"baseline: is no safe start, since {space.why_outside(row[0])}, and a safe search "
            "begins with small steps from it; widen the search space"
        )


def advice(definition: Definition) -> list[str]:
    """About what is allowed, but more likely a mistake."""
    pieces = [
        f"constraints.{each.name}: min equals max, so only that very number is feasible. "
        "Unless it is a count or a flag, give it a band, or the front will stay empty"
        for each in definition.constraints
        if each.min == each.max
    ]
    space, scope = definition.space, definition.space.scope
    if definition.baseline:
        row = space.canonical(baseline_row(space, definition.whole_baseline)[None])
        if not space.contains(row)[0]:
            pieces.append(
                f"baseline: lies outside the search space, since {space.why_outside(row[0])}. "
                "It is evaluated and compared with, and is never on the front"
            )
    declared = {*definition.outputs, *(output.name for output in definition.record)}
    for name, outputs in scope.outputs.items():
        for output in (output for output in outputs if output not in declared):
            if close := difflib.get_close_matches(
                output, [*scope.parameters, *scope.derived], 1, 0.8
            ):
                pieces.append(
                    f"derived.{name}: {output!r} is taken for an output that every result has to "
                    f"have; did you mean {close[0]!r}? If not, list it under record"
                )
    lapsing = lapse_warnings(definition.space, definition.input_constraints)
    return [*islice(lapsing, _MOST_ADVICE), *pieces[:_MOST_ADVICE]]


def update(study: Study, settings: Settings) -> Study:
    row = study.row
    if settings.budget is not None and settings.budget != row.budget:
        if settings.budget < row.spent:
            raise WrongState(
                f"budget: needs at least the {row.spent} already spent, got {settings.budget}; "
                "to end the study, stop it"
            )
        row.budget, row.exhausted, row.refinement = settings.budget, False, ""
        study.advance()
    if settings.lease_seconds is not None:
        row.lease_seconds = settings.lease_seconds
    if settings.max_lapses is not None:
        row.max_lapses = settings.max_lapses
    study.save()
    return study


def set_stopped(study: Study, stopped: bool) -> Study:
    if study.row.stopped and study.row.note.startswith("stopped"):
        study.row.note = ""
    study.row.stopped = stopped
    study.save()
    return study
