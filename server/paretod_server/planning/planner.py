"""Runs a study's optimiser on its stored results, and commits what it proposes.

A plan depends only on what is in the database: a cached optimiser merely saves loading one.
"""

import copy
import json
import secrets
from collections import OrderedDict
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.algorithms import registry, snapshot
from paretod_server.algorithms.guarded.search import OUT_OF_REACH
from paretod_server.algorithms.interface import Ability, Optimizer, Proposal, Request
from paretod_server.arrays import Floats, Ints
from paretod_server.errors import Unavailable, WrongState
from paretod_server.observations import REPEAT, UNTAGGED
from paretod_server.planning.history import StoredHistory, own_tags
from paretod_server.storage.database import Database
from paretod_server.storage.rows import OptimizerRow, TrialState
from paretod_server.studies import limits
from paretod_server.studies.refinement import Refinement
from paretod_server.studies.study import Study
from paretod_server.studies.trials import guards
from paretod_server.studies.values.contexts import Context, text_of

_PENDING = (TrialState.PLANNED, TrialState.ADDED, TrialState.RETURNED, TrialState.RUNNING)
_MOST_CACHED = 16
_Cached = tuple[str, Optimizer, StoredHistory]  # after the plan with this id


@dataclass(frozen=True, eq=False)
class Plan:
    study: str  # its cache key
    follows: str  # the id of the plan that it was built on
    optimizer: OptimizerRow
    rows: Floats
    tags: list[int]
    levels: Ints  # by their places in the definition
    exhausted: bool
    note: str
    activity: str
    figures: dict[str, float]
    context: str  # that it is for; empty if any will do
    worker: str  # likewise


class Planner:
    """Makes plans for any study. It only reads the database."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._cache: OrderedDict[str, _Cached] = OrderedDict()

    def plan(
        self, name: str, demand: int, context: Context | None = None, worker: str = ""
    ) -> Plan | None:
        """Proposals enough for `demand` trials to be ready; None if there is nothing to do."""
        with self._database.reading() as transaction:
            study = Study.open(transaction, name)
            offer = guards.offer(study, worker, demand) if study.definition.task.guard else None
            ready = len(offer.trials) if offer else study.ready
            count = min(min(demand, limits.BATCH) - ready, study.room)
            if count <= 0 or not study.plannable or (offer and offer.closed):
                return None
            saved = transaction.optimizer(study.row)
            pending = [t for state in _PENDING for t in transaction.trials_in(study.row.id, state)]
        waits = bool(pending)
        pending = sorted((trial for trial in pending if not trial.outside), key=lambda t: t.id)
        row, space = study.row, study.definition.space

        # The optimiser leaves the cache while it changes, in case planning fails half-way.
        optimizer, history = self._caught_up(study, saved, self._cache.pop(row.cache_key, None))
        points = space.box.to_points(study.revision.designs.rows([trial.row for trial in pending]))
        labels = np.array([(t.id, t.design_id, t.tag) for t in pending], dtype=np.int64)
        ids, designs, pending_tags = labels.reshape(-1, 3).T
        refinement = Refinement.of(row)
        budget = refinement.evaluations if refinement else row.budget
        request = Request(
            count,
            study.room,
            budget,
            points,
            designs,
            own_tags(ids, pending_tags, row.restarted_after),
            study.revision.levels.places[[trial.level for trial in pending]],
            study.funds,
            study.revision.contexts.points([context or {}])[0],
        )
        if offer:
            proposal = _guarded(optimizer, request, study, offer, worker)
            if not len(proposal) and (row.running or not proposal.exhausted):
                return None  # for this ask, which says nothing of another worker's
        else:
            proposal = optimizer.propose(request)

        plan_id = secrets.token_hex(8)
        state = OptimizerRow(row.id, row.role, plan_id, row.sequence, snapshot.save(optimizer))
        self._cache[row.cache_key] = state.plan_id, optimizer, history
        if len(self._cache) > _MOST_CACHED:
            self._cache.popitem(last=False)
        new = proposal.points.reshape(-1, space.dimension)
        tags = [UNTAGGED] * len(new) if proposal.tags is None else proposal.tags.tolist()
        levels = np.full(len(new), -1) if proposal.levels is None else proposal.levels
        repeated_rows, repeated_levels = self._repeated(study, proposal.repeats.tolist())
        return Plan(
            row.cache_key,
            saved.plan_id,
            state,
            np.vstack([offer.reach.rows(new) if offer else space.to_rows(new), repeated_rows]),
            tags + [REPEAT] * len(proposal.repeats),
            np.append(levels, repeated_levels).astype(np.int64),
            proposal.exhausted or not (len(proposal) or waits),
            proposal.note,
            proposal.activity,
            proposal.figures,
            "" if proposal.any_context else text_of(context or {}),
            worker if offer and offer.position else "",
        )

    def population(self, name: str) -> list[int]:
        """The trials behind the designs that the optimiser holds."""
        return self._copy(name)[1].population().trials.tolist()

    def predict(
        self, name: str, cache_key: str, points: Floats, context: Floats
    ) -> tuple[Floats, Floats]:
        """The (n, outputs) mean and deviation."""
        study, optimizer = self._copy(name)
        if study.row.cache_key != cache_key:
            raise Unavailable("the study has just been amended; try again")
        if Ability.PREDICTION not in registry.ALGORITHMS[study.definition.chosen].abilities:
            raise WrongState(
                "this study's algorithm has no model for each objective; "
                f"{registry.able_to(Ability.PREDICTION)} do"
            )
        mean, deviation = optimizer.predict(points, context)
        return study.definition.joined(mean), study.definition.joined(deviation, signed=False)

    def _copy(self, name: str) -> tuple[Study, Optimizer]:
        """An optimiser to question and throw away, so that later designs do not change."""
        with self._database.reading() as transaction:
            study = Study.open(transaction, name)
            study.row.refinement = ""  # it is the study's own algorithm that is asked
            saved = transaction.optimizer(study.row)
        if cached := self._cache.get(study.row.cache_key):
            _, optimizer, history = cached
            cached = copy.deepcopy(
                cached, {id(optimizer.task): optimizer.task, id(history): copy.copy(history)}
            )
        return study, self._caught_up(study, saved, cached)[0]

    def _repeated(self, study: Study, ids: list[int]) -> tuple[Floats, Ints]:
        """The designs of these trials, to the last bit, and their levels."""
        if not ids:
            return np.zeros((0, study.definition.space.dimension)), np.zeros(0, dtype=np.int64)
        with self._database.reading() as transaction:
            found = transaction.trials(study.row.id, ids)
        trials, revision = [found[i] for i in ids], study.revision
        return revision.placed(trials)[0], revision.levels.places[[t.level for t in trials]]

    def _caught_up(
        self, study: Study, saved: OptimizerRow, cached: _Cached | None
    ) -> tuple[Optimizer, StoredHistory]:
        """The optimiser, having observed every result."""
        row, definition = study.row, study.definition
        if cached and cached[0] == saved.plan_id and row.last_retired <= saved.observed:
            _, optimizer, history = cached
        else:
            history = StoredHistory(self._database, study)
            history.observed, history.as_of = saved.observed, row.sequence
            # A new start must not go through the same random numbers as the last.
            seed, task = (definition.seed or 0) + (row.restarted_after << 32), definition.task
            if refinement := Refinement.of(row):
                options = refinement.preference.options
                optimizer = registry.refiner(options, task, history, seed + row.budget)
            else:
                optimizer = registry.create(
                    definition.chosen, definition.options, task, history, seed
                )
            if saved.snapshot:
                snapshot.restore(optimizer, saved.snapshot)
        history.observed = history.as_of = row.sequence
        history.has_sources = bool(study.sources)
        if len(new := history.between(saved.observed, row.sequence)):
            optimizer.observe(new)
        return optimizer, history


def _guarded(
    optimizer: Optimizer, request: Request, study: Study, offer: guards.Offer, worker: str
) -> Proposal:
    """A worker that can be given nothing is told why, unless a result is coming that may help."""
    position, row = offer.position, study.row
    stands = position.row(study) if position else None
    request = replace(
        request, reach=offer.reach, worker=worker, position=stands, destination=offer.destination
    )
    try:
        proposal = optimizer.propose(request)
    except WrongState as error:
        coming = bool(row.running or (row.partial and not row.completed))
        if offer.trials or (position.out if position and error.cause == OUT_OF_REACH else coming):
            return Proposal(request.pending[:0])
        raise
    if position and position.forgotten:
        held = (
            f"worker {worker!r} stays within max_move of trial {position.forgotten}, which it "
            "still has out; tell, release or withdraw that to let it move on"
        )
        return replace(proposal, note="; ".join(filter(None, [proposal.note, held])))
    return proposal


def commit(study: Study, plan: Plan) -> None:
    """Queue a plan's trials with its optimiser's state, unless it has been overtaken."""
    row, transaction = study.row, study.transaction
    if row.cache_key != plan.study or row.stopped or row.role != plan.optimizer.role:
        return
    if transaction.optimizer(row).plan_id != plan.follows:
        return
    guards.drop_doubtful_plans(study)
    rows = plan.rows[: study.definition.task.affordable(plan.levels, study.funds)]
    levels = study.revision.levels.numbers[plan.levels].tolist()
    study.new_trials(rows, TrialState.PLANNED, levels, plan.tags, None, plan.context, plan.worker)
    row.exhausted = plan.exhausted and len(rows) == len(plan.rows)
    notes = [plan.note, plan.activity if study.room and not row.exhausted else ""]
    row.note, row.figures = limits.clipped("; ".join(filter(None, notes))), json.dumps(plan.figures)
    if not len(plan.rows):
        row.idle_at = plan.optimizer.observed
    transaction.update([plan.optimizer])
    study.save()
