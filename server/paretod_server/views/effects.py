"""What an amendment does to a study's results, for someone who has to decide on it."""

from dataclasses import dataclass, field

from paretod_server.storage.rows import ResultRow, TrialState
from paretod_server.studies.amendments import Amendment
from paretod_server.studies.study import Study
from paretod_server.studies.values.revision import Revision
from paretod_server.views import fronts


@dataclass(frozen=True)
class Effects:
    changes: list[str] = field(default_factory=list)
    results: int = 0  # that have values; all of them stay
    outside: int = 0  # of those, afterwards
    partial: int = 0
    leaving: int = 0  # designs that leave the front
    joining: int = 0


def effects(study: Study, amendment: Amendment) -> Effects:
    if not (revision := amendment.revision):
        return Effects(amendment.changes, study.row.completed + study.row.partial)
    before = _front(study.revision, amendment.before)
    after = _front(revision, amendment.after)
    # Designs may merge or part, so they are followed through their results.
    pairs = zip(amendment.before, amendment.after, strict=True)
    staying = [
        (a.design_id, b.design_id)
        for a, b in pairs
        if a.design_id in before and b.design_id in after
    ]
    valued = [result for result in amendment.after if result.outputs and not result.predicted]
    return Effects(
        amendment.changes,
        results=len(valued),
        outside=sum(
            bool(r.outside) and not (r.source or revision.levels.is_dropped(r.level))
            for r in valued
        ),
        partial=amendment.partial,
        leaving=len(before - {old for old, _ in staying}),
        joining=len(after - {new for _, new in staying}),
    )


def unfinished_front(study: Study, amendment: Amendment) -> list[int]:
    """A trial for each design that leads by the old outputs, and is about to lack a new one."""
    partial = {i for i, state in amendment.states.items() if state == TrialState.PARTIAL}
    if not partial:
        return []
    trials = {r.design_id: r.trial_id for r in amendment.after if r.trial_id in partial}
    return _ends_first(study.revision, amendment.after, trials)


def front_trials(study: Study) -> list[int]:
    """The first trial of each design of the front."""
    results = [r for r in study.transaction.all_results(study.row.id) if not r.retired_by]
    trials = {r.design_id: r.trial_id for r in reversed(results) if study.revision.is_final(r)}
    return _ends_first(study.revision, results, trials)


def _ends_first(revision: Revision, results: list[ResultRow], trials: dict[int, int]) -> list[int]:
    """Of `trials` by design, those of the front: its ends, and then ever finer steps between, in
    case the budget ends on the way."""
    designs = fronts.front_of(revision, results).id.tolist()
    order = sorted(range(len(designs)), key=lambda i: (0 < i < len(designs) - 1, -(i & -i)))
    return [trials[designs[i]] for i in order if designs[i] in trials]


def _front(revision: Revision, results: list[ResultRow]) -> set[int]:
    return set(fronts.front_of(revision, results).id.tolist())
