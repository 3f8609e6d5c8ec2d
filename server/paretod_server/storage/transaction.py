"""Every query, as a method of one transaction."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from itertools import starmap
from types import SimpleNamespace
from typing import Any

from sqlalchemy import (
    Integer,
    Table,
    bindparam,
    delete,
    func,
    insert,
    or_,
    select,
    text,
    tuple_,
    update,
)

from paretod_server.storage.migrations import TOUCH_VERSION
from paretod_server.storage.rows import (
    ROLES,
    CurveRow,
    DesignRow,
    LeasePeriod,
    OptimizerRow,
    ResultCurveRow,
    ResultRow,
    RevisionRow,
    StudyRow,
    TrialRow,
    TrialState,
    VersionRow,
)
from paretod_server.storage.schema import (
    curves,
    designs,
    metadata,
    optimizers,
    requests,
    result_curves,
    results,
    revisions,
    studies,
    trials,
    versions,
)
from paretod_server.storage.statements import Cursor, binds, select_as


class _Writer:
    """Inserts and updates the rows of one table."""

    def __init__(self, kind: type, table: Table, fixed: Sequence[str] = ()) -> None:
        names = [field.name for field in fields(kind)]
        keys = [column.name for column in table.primary_key]
        self.insert = insert(table).values(binds(names)).inline()
        changing = [name for name in names if name not in (*keys, *fixed)]
        # An update's own conditions may not bind the names of columns.
        self.update = (
            update(table)
            .where(*(table.c[key] == bindparam(f"where_{key}") for key in keys))
            .values(binds(changing))
        )
        self.delete = delete(table).where(*(table.c[key] == bindparam(key) for key in keys))


def _of_study(kind: type, table: Table) -> Any:
    return select_as(kind, table).where(table.c.study_id == bindparam("study"))


_WRITERS: dict[type, _Writer] = {
    StudyRow: _Writer(StudyRow, studies, fixed=["uid", "name", "created_at"]),
    TrialRow: _Writer(TrialRow, trials, fixed=["tag", "level"]),
    ResultRow: _Writer(ResultRow, results),
    ResultCurveRow: _Writer(ResultCurveRow, result_curves),
    DesignRow: _Writer(DesignRow, designs, fixed=["id"]),
    CurveRow: _Writer(CurveRow, curves),
    RevisionRow: _Writer(RevisionRow, revisions),
    VersionRow: _Writer(VersionRow, versions),
    OptimizerRow: _Writer(OptimizerRow, optimizers),
}
_DESIGN = ("tag", "level", "design_id", "replicate", "row", "asked_row", "outside", "stamp")
_PROGRESS = _Writer(
    TrialRow, trials, fixed=[*_DESIGN, "note", "folder", "source", "context"]
).update
_PLACED = {"design_id", "replicate", "outside", "state", "reason"}
_PLACEMENT: dict[type, Any] = {
    kind: _Writer(kind, table, fixed=list({*table.c.keys()} - _PLACED)).update
    for kind, table in ((TrialRow, trials), (ResultRow, results))
}
_LIMIT = bindparam("limit", type_=Integer)

_STUDY = select_as(StudyRow, studies).where(studies.c.name == bindparam("name"))
_LOCKED_STUDY = _STUDY.with_for_update()
_STUDIES = (
    select_as(StudyRow, studies)
    .where(studies.c.id > bindparam("after"))
    .order_by(studies.c.id)
    .limit(_LIMIT)
)
_NEW_STUDY = (
    insert(studies)
    .values(binds(field.name for field in fields(StudyRow) if field.name != "id"))
    .inline()
)
_DELETES = [
    delete(table).where(table.c["id" if table is studies else "study_id"] == bindparam("study"))
    for table in metadata.sorted_tables
]
_COPIES = [
    (
        table,
        select(table).where(table.c.study_id == bindparam("study")),
        insert(table).values(binds(table.c.keys())).inline(),
    )
    for table in metadata.sorted_tables
    if table is not studies
]
_LOCK_CATALOGUE = text(TOUCH_VERSION)
_REVISIONS = _of_study(RevisionRow, revisions)
_REVISION = _REVISIONS.where(revisions.c.number == bindparam("number"))
_AMENDMENTS = (
    select(revisions.c.number, revisions.c.created_at, revisions.c.changes)
    .where(revisions.c.study_id == bindparam("study"), revisions.c.number > bindparam("after"))
    .order_by(revisions.c.number)
)
_VERSIONS = _of_study(VersionRow, versions).order_by(versions.c.number)
_OPTIMIZER = _of_study(OptimizerRow, optimizers).where(optimizers.c.role == bindparam("role"))
_ROLES = select(optimizers.c.role).where(optimizers.c.study_id == bindparam("study"))
_WITH_ROLE = (
    select(studies.c.name)
    .join_from(optimizers, studies, optimizers.c.study_id == studies.c.id)
    .where(optimizers.c.role == bindparam("role"))
)
_DESIGNS = _of_study(DesignRow, designs)
_NO_DESIGNS = delete(designs).where(designs.c.study_id == bindparam("study"))
_TRIALS = _of_study(TrialRow, trials)
_ALL_TRIALS = _TRIALS.order_by(trials.c.id)
_TRIALS_IN_STATE = (
    # Put as a range, so that only the index by state can give the order.
    _TRIALS.where(
        tuple_(trials.c.state, trials.c.id) > tuple_(bindparam("state"), bindparam("after")),
        trials.c.state <= bindparam("state"),
    )
    .order_by(trials.c.state, trials.c.id)
    .limit(_LIMIT)
)
_LATEST_IN_STATE = (
    _TRIALS.where(trials.c.state.between(bindparam("state"), bindparam("state")))
    .order_by(trials.c.state.desc(), trials.c.id.desc())
    .limit(_LIMIT)
)
_WORKERS = (
    select(trials.c.worker, trials.c.state, func.count(), func.max(trials.c.started_at))
    .where(trials.c.study_id == bindparam("study"), trials.c.started_at.is_not(None))
    .group_by(trials.c.worker, trials.c.state)
)
_FAILURES = (
    select(trials.c.reason, func.count(), func.max(trials.c.id))
    .where(
        trials.c.study_id == bindparam("study"),
        trials.c.state.between(int(TrialState.FAILED), int(TrialState.ABANDONED)),
    )
    .group_by(trials.c.reason)
    .order_by(func.count().desc(), func.max(trials.c.id).desc())
    .limit(_LIMIT)
)
_LEASE_PERIODS = (
    select(studies.c.name, studies.c.id, trials.c.id, trials.c.lease_seconds, trials.c.expires_at)
    .join_from(trials, studies, trials.c.study_id == studies.c.id)
    # Put as a range, so that the index of running trials is used.
    .where(trials.c.expires_at > -1e300, trials.c.expires_at < 1e300)
)
_RESULTS = _of_study(ResultRow, results)
_ALL_RESULTS = _RESULTS.order_by(results.c.number)
_ANY_RESULT = _RESULTS.limit(_LIMIT)
# The order leads SQLite to the index, where it would otherwise scan the study.
_RESULTS_BY_TRIAL = _RESULTS.order_by(results.c.trial_id, results.c.number)
_STANDING = _RESULTS.where(
    results.c.number > bindparam("after"),
    results.c.number <= bindparam("until"),
    or_(results.c.retired_by.is_(None), results.c.retired_by > bindparam("as_of")),
).order_by(results.c.number)
_CURVES = _of_study(CurveRow, curves)
_LATEST_CURVES = (
    _CURVES.where(curves.c.level == bindparam("level"))
    .order_by(curves.c.trial_id.desc())
    .limit(_LIMIT)
)
_ANSWER = select(requests.c.answer).where(
    requests.c.study_id == bindparam("study"), requests.c.request_id == bindparam("request_id")
)
_NEW_ANSWER = insert(requests).values(binds(["study_id", "request_id", "answer"])).inline()

_ALL = 2**31 - 1


class Transaction:
    """A consistent view of the database. Whoever changes a study locks it first."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor

    def insert(self, rows: Sequence[object]) -> None:
        """Insert rows of one kind."""
        if rows:
            self._cursor.run_each(_WRITERS[type(rows[0])].insert, rows)

    def update(self, rows: Sequence[object]) -> None:
        """Write back rows of one kind."""
        if rows:
            self._cursor.run_each(_WRITERS[type(rows[0])].update, rows)

    def update_progress(self, rows: Sequence[TrialRow]) -> None:
        """Write back all of these trials but their designs, which is quicker."""
        if rows:
            self._cursor.run_each(_PROGRESS, rows)

    def update_placement(self, rows: Sequence[TrialRow] | Sequence[ResultRow]) -> None:
        """Write back only what an amendment may change."""
        if rows:
            self._cursor.run_each(_PLACEMENT[type(rows[0])], rows)

    def replace_designs(self, study: int, rows: Sequence[DesignRow]) -> None:
        self._cursor.run(_NO_DESIGNS, study=study)
        self.insert(rows)

    def delete(self, rows: Sequence[object]) -> None:
        """Delete rows of one kind."""
        if rows:
            self._cursor.run_each(_WRITERS[type(rows[0])].delete, rows)

    def study(self, name: str, lock: bool = False) -> StudyRow | None:
        rows = self._cursor.run(_LOCKED_STUDY if lock else _STUDY, name=name)
        return _study(rows[0]) if rows else None

    def studies(self, after: int = 0, limit: int = _ALL) -> list[StudyRow]:
        return [_study(row) for row in self._cursor.run(_STUDIES, after=after, limit=limit)]

    def create_study(self, study: StudyRow, definition: str) -> None:
        """Insert a study, and fill in its id."""
        self._insert_study(study)
        self.insert([RevisionRow(study.id, 1, study.created_at, definition, "", "[]")])
        self.insert([OptimizerRow(study.id, role, "", observed=0, snapshot=None) for role in ROLES])

    def lock_catalogue(self) -> None:
        """Wait for any other transaction that may create a study."""
        self._cursor.run(_LOCK_CATALOGUE)

    def copy_study(self, source: "Transaction", source_id: int, study: StudyRow) -> None:
        """Insert a study with all that another database holds of it."""
        self._insert_study(study)
        for table, query, statement in _COPIES:
            flags = [column.name for column in table.c if column.type.python_type is bool]
            for rows in source._cursor.stream(query, study=source_id):
                copies = [dict(zip(table.c.keys(), row, strict=True)) for row in rows]
                for copy in copies:
                    copy |= {"study_id": study.id} | {flag: bool(copy[flag]) for flag in flags}
                self._cursor.run_each(statement, [SimpleNamespace(**copy) for copy in copies])

    def _insert_study(self, study: StudyRow) -> None:
        # SQLite has RETURNING only from 3.35.
        self._cursor.run(_NEW_STUDY, **asdict(study))
        study.id = _study(self._cursor.run(_STUDY, name=study.name)[0]).id

    def delete_study(self, study: int) -> None:
        for statement in _DELETES:
            self._cursor.run(statement, study=study)

    def revision(self, study: StudyRow) -> RevisionRow:
        return RevisionRow(*self._cursor.run(_REVISION, study=study.id, number=study.revision)[0])

    def amendments(self, study: StudyRow, most: int) -> list[tuple[int, float, str]]:
        """The latest revisions' numbers, times and changes."""
        return self._cursor.run(_AMENDMENTS, study=study.id, after=max(study.revision - most, 1))

    def versions(self, study: int) -> list[VersionRow]:
        return list(starmap(VersionRow, self._cursor.run(_VERSIONS, study=study)))

    def optimizer(self, study: StudyRow) -> OptimizerRow:
        return OptimizerRow(*self._cursor.run(_OPTIMIZER, study=study.id, role=study.role)[0])

    def optimizer_in_role(self, study: int, role: str) -> OptimizerRow | None:
        rows = self._cursor.run(_OPTIMIZER, study=study, role=role)
        return OptimizerRow(*rows[0]) if rows else None

    def roles(self, study: int) -> list[str]:
        return [role for (role,) in self._cursor.run(_ROLES, study=study)]

    def studies_with_role(self, role: str) -> list[str]:
        return [name for (name,) in self._cursor.run(_WITH_ROLE, role=role)]

    def designs(self, study: int, keys: Sequence[bytes]) -> dict[bytes, DesignRow]:
        rows = self._cursor.run_among(_DESIGNS, designs.c.key, keys, study=study)
        return {design.key: design for design in starmap(DesignRow, rows)}

    def trials(self, study: int, ids: Sequence[int]) -> dict[int, TrialRow]:
        rows = self._cursor.run_among(_TRIALS, trials.c.id, ids, study=study)
        return {trial.id: trial for trial in starmap(TrialRow, rows)}

    def all_trials(self, study: int) -> list[TrialRow]:
        return list(starmap(TrialRow, self._cursor.run(_ALL_TRIALS, study=study)))

    def trials_of_designs(self, study: int, ids: Sequence[int]) -> list[TrialRow]:
        """It scans the study's trials."""
        rows = self._cursor.run_among(_TRIALS, trials.c.design_id, ids, study, indexed=False)
        return list(starmap(TrialRow, rows))

    def trials_in(
        self, study: int, state: int, limit: int = _ALL, after: int = 0
    ) -> list[TrialRow]:
        """The first trials in a state, by id."""
        rows = self._cursor.run(
            _TRIALS_IN_STATE, study=study, state=int(state), after=after, limit=limit
        )
        return list(starmap(TrialRow, rows))

    def latest_trials(self, study: int, state: int, limit: int) -> list[TrialRow]:
        rows = self._cursor.run(_LATEST_IN_STATE, study=study, state=int(state), limit=limit)
        return list(starmap(TrialRow, rows))

    def workers(self, study: int) -> list[tuple[str, TrialState, int, float]]:
        """For each worker and state: how many trials, and when the last was handed out."""
        return self._cursor.run(_WORKERS, study=study)

    def failures(self, study: int, limit: int) -> list[tuple[str, int, int]]:
        """The commonest reasons, each with its count and its latest trial."""
        return self._cursor.run(_FAILURES, study=study, limit=limit)

    def lease_periods(self) -> list[LeasePeriod]:
        """Every lease that can lapse, in all studies."""
        return list(starmap(LeasePeriod, self._cursor.run(_LEASE_PERIODS)))

    def has_results(self, study: int) -> bool:
        return bool(self._cursor.run(_ANY_RESULT, study=study, limit=1))

    def all_results(self, study: int) -> list[ResultRow]:
        return list(starmap(ResultRow, self._cursor.run(_ALL_RESULTS, study=study)))

    def results_of_trials(self, study: int, ids: Sequence[int]) -> list[ResultRow]:
        """Every answer to these trials, whether it counts or not, in the order told."""
        rows = self._cursor.run_among(_RESULTS_BY_TRIAL, results.c.trial_id, ids, study=study)
        return sorted(starmap(ResultRow, rows), key=lambda result: result.number)

    def results_of_designs(self, study: int, ids: Sequence[int]) -> list[ResultRow]:
        """Every answer for these designs. It scans the study's results."""
        rows = self._cursor.run_among(_RESULTS, results.c.design_id, ids, study, indexed=False)
        return list(starmap(ResultRow, rows))

    def standing_results(self, study: int, after: int, until: int, as_of: int) -> list[ResultRow]:
        """The results numbered within (after, until] that counted at the sequence `as_of`."""
        rows = self._cursor.run(_STANDING, study=study, after=after, until=until, as_of=as_of)
        return list(starmap(ResultRow, rows))

    def curve(self, study: int, trial: int) -> CurveRow | None:
        rows = self._cursor.run_among(_CURVES, curves.c.trial_id, [trial], study=study)
        return CurveRow(*rows[0]) if rows else None

    def latest_curves(self, study: int, level: int, limit: int) -> list[CurveRow]:
        rows = self._cursor.run(_LATEST_CURVES, study=study, level=level, limit=limit)
        return list(starmap(CurveRow, rows))

    def answer(self, study: int, request_id: str) -> str | None:
        rows = self._cursor.run(_ANSWER, study=study, request_id=request_id)
        return rows[0][0] if rows else None

    def keep_answer(self, study: int, request_id: str, answer: str) -> None:
        self._cursor.run(_NEW_ANSWER, study_id=study, request_id=request_id, answer=answer)


def _study(row: Sequence[Any]) -> StudyRow:
    study = StudyRow(*row)
    study.stopped, study.exhausted = bool(study.stopped), bool(study.exhausted)
    return study
