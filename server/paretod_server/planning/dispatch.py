"""Answers asks: leases what is ready, wakes the planner for more, and waits for the rest."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import Any

from paretod_server import metrics
from paretod_server.errors import Busy, NotFound, PlannerFailed, Unavailable
from paretod_server.planning import planner
from paretod_server.planning.early_plans import EarlyPlans
from paretod_server.planning.planner_pool import PlannerPool
from paretod_server.storage.rows import StudyRow
from paretod_server.storage.store import Store
from paretod_server.studies.study import Study, StudyState
from paretod_server.studies.trials import leases
from paretod_server.studies.trials.leases import Ask, Grant

# A signal from another server may be lost, and SQLite carries none.
_LOOK_AGAIN_SECONDS = 1.0

_Commit = asyncio.Future[None]


class Wake(Enum):
    """When a change should have a study's waiting asks look again."""

    NEVER = auto()
    UNLESS_PLANNING = auto()  # they look again anyway, once the plan is made
    ALWAYS = auto()


class Dispatcher:
    """Plans only on demand, so that the designs depend on the calls and not on their timing."""

    def __init__(self, store: Store, planners: PlannerPool, most_waiting: int) -> None:
        self._store, self._early_plans = store, EarlyPlans(planners)
        self._demand: Counter[str] = Counter()
        self._plans: dict[str, asyncio.Task[_Commit | None]] = {}
        self._changes: dict[str, asyncio.Future[None]] = {}
        self._turns: dict[str, asyncio.Lock] = {}
        self._waiting, self._most_waiting, self._closing = 0, most_waiting, False
        loop = asyncio.get_running_loop()

        def changed_elsewhere(name: str) -> None:
            loop.call_soon_threadsafe(self._wake_here, name)

        self._signals = store.database.backend.listen(changed_elsewhere)
        metrics.WAITING_ASKS.set_function(lambda: self._waiting)

    async def ask(self, name: str, ask: Ask) -> Grant:
        loop = asyncio.get_running_loop()
        deadline, settle = loop.time() + ask.wait_seconds, not ask.wait_seconds
        waits, committed, turn = False, None, None
        # In a guarded study each ask has plans of its own, and one may come to nothing.
        own, idle_at, planned_at = None, None, None
        self._demand[name] += ask.count
        try:
            while not self._closing:
                change = self._changes.setdefault(name, loop.create_future())
                grant = await self._lease(name, ask, settle)
                if grant.trials or grant.study.state != StudyState.ACTIVE:
                    return grant
                if committed:
                    await asyncio.shield(committed)
                if grant.context and not ask.has_turn:
                    if not (turn := await self._turn(name, deadline)):
                        return grant
                    ask = replace(ask, context=grant.context, has_turn=True)
                    continue
                row, guarded = grant.study.row, bool(grant.study.definition.task.guard)
                plan, now = None, (row.sequence, row.running, row.last_trial)
                if grant.study.plannable and now != idle_at:
                    fresh, plan = name not in self._plans, self._plan(row, ask, guarded)
                    own, planned_at = (plan, now) if fresh else (own, planned_at)
                if (left := deadline - loop.time()) <= 0 and settle:
                    return grant
                if not waits and self._waiting >= self._most_waiting:
                    raise Busy(
                        f"{self._waiting} asks are waiting already, which is this server's limit; "
                        "ask later, or for several trials at once, or raise --max-waiting-asks"
                    )
                self._waiting, waits = self._waiting + (not waits), True
                awaited: list[asyncio.Future[Any]] = [change, plan] if plan else [change]
                timeout = max(0, min(left, _LOOK_AGAIN_SECONDS))
                await asyncio.wait(awaited, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
                if plan and plan.done() and not plan.cancelled() and (plan is own or not guarded):
                    committed, settle = plan.result(), True
                    idle_at = planned_at if guarded and not committed else None
                settle = settle or loop.time() >= deadline
            raise Unavailable("the server is shutting down; try again")
        finally:
            if turn:
                turn.release()
            self._waiting -= waits
            self._demand[name] -= ask.count
            if not self._demand[name]:
                del self._demand[name]
                self._changes.pop(name, None)
                self._turns.pop(name, None)

    async def _turn(self, name: str, deadline: float) -> asyncio.Lock | None:
        """A plan is for one context, so asks that have one are served in turn. None if it has not
        come by the deadline."""
        turn = self._turns.setdefault(name, asyncio.Lock())
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline if turn.locked() else None):
                await turn.acquire()
                return turn
        return None

    def wake(self, name: str, when: Wake = Wake.ALWAYS) -> None:
        """Tell the study's waiting asks to look again, on every server."""
        if when != Wake.NEVER:
            self._signals.announce(name)
            if when == Wake.ALWAYS or name not in self._plans:
                self._wake_here(name)

    def told(self, study: Study) -> None:
        if study.row.name not in self._demand:
            self._early_plans.anticipate(study)

    def _wake_here(self, name: str) -> None:
        if change := self._changes.pop(name, None):
            change.set_result(None)

    async def close(self) -> None:
        self._closing = True
        self._signals.close()
        self._early_plans.close()
        for name in list(self._changes):
            self._wake_here(name)
        for plan in list(self._plans.values()):
            plan.cancel()
            with suppress(asyncio.CancelledError, Exception):
                await plan

    def _lease(self, name: str, ask: Ask, settle: bool) -> asyncio.Future[Grant]:
        return self._store.write(
            name,
            lambda transaction: leases.hand_out(
                Study.open(transaction, name, lock=True), ask, settle
            ),
        )

    def _plan(self, row: StudyRow, ask: Ask, guarded: bool) -> asyncio.Task[_Commit | None]:
        """The plan under way, or a new one. It goes on if its asks give up."""
        if (name := row.name) not in self._plans:
            self._plans[name] = asyncio.create_task(self._make_plan(row, ask, guarded))
            # Nobody may be left to hear of a failure; the next ask will meet it again.
            self._plans[name].add_done_callback(lambda plan: plan.cancelled() or plan.exception())
        return self._plans[name]

    async def _make_plan(self, row: StudyRow, ask: Ask, guarded: bool) -> _Commit | None:
        """Ends once the plan is queued for writing, so that the leases can share its commit."""
        name = row.name
        try:
            if ask.context or guarded:  # which nobody can plan for ahead, or for several asks
                plan = await self._early_plans.afresh(name, ask.count, ask.context, ask.name)
            else:
                plan = await self._early_plans.plan(row, max(ask.count, self._demand[name]))
            if not plan:
                return None
            commit = self._store.write(
                name, lambda transaction: planner.commit(Study.open(transaction, name, True), plan)
            )
            commit.add_done_callback(lambda _: commit.exception())
            commit.add_done_callback(lambda _: self._signals.announce(name))
            return commit
        except (NotFound, PlannerFailed):
            # The study may have been deleted under its plan. The asks for its successor go on.
            now = await self._store.read(lambda transaction: transaction.study(name))
            if now and now.cache_key == row.cache_key:
                raise
            return None
        finally:
            del self._plans[name]
            self._wake_here(name)
