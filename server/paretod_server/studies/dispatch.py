"""Answers asks: leases what is ready, wakes the planner for more, and waits for the rest."""

import asyncio
from collections import Counter
from contextlib import suppress

from paretod_server.errors import Unavailable
from paretod_server.storage.store import Store
from paretod_server.studies import leases, planning
from paretod_server.studies.leases import Ask, Grant
from paretod_server.studies.planner_pool import PlannerPool
from paretod_server.studies.study import Study, StudyState

# Another server on the same database cannot wake this one's asks.
_LOOK_AGAIN_SECONDS = 1.0


class Dispatcher:
    """Plans only on demand, so that the designs depend on the calls and not on their timing."""

    def __init__(self, store: Store, planners: PlannerPool) -> None:
        self._store, self._planners = store, planners
        self._demand: Counter[str] = Counter()
        self._plans: dict[str, asyncio.Task[None]] = {}
        self._changes: dict[str, asyncio.Future[None]] = {}
        self._closing = False

    async def ask(self, name: str, ask: Ask) -> Grant:
        loop = asyncio.get_running_loop()
        deadline, settle = loop.time() + ask.wait_seconds, not ask.wait_seconds
        self._demand[name] += ask.count
        try:
            while not self._closing:
                change = self._changes.setdefault(name, loop.create_future())
                grant = await self._lease(name, ask, settle)
                if grant.trials or grant.study.state != StudyState.ACTIVE:
                    return grant
                plan = self._plan(name, ask.count) if grant.study.plannable else None
                if (left := deadline - loop.time()) <= 0 and settle:
                    return grant
                awaited = [change, plan] if plan else [change]
                timeout = max(0, min(left, _LOOK_AGAIN_SECONDS))
                await asyncio.wait(awaited, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
                if plan and plan.done() and not plan.cancelled():
                    plan.result()
                    settle = True
                settle = settle or loop.time() >= deadline
            raise Unavailable("the server is shutting down; try again")
        finally:
            self._demand[name] -= ask.count
            if not self._demand[name]:
                del self._demand[name]
                self._changes.pop(name, None)

    def wake(self, name: str) -> None:
        """Tell the study's waiting asks to look again."""
        if change := self._changes.pop(name, None):
            change.set_result(None)

    async def close(self) -> None:
        self._closing = True
        for name in list(self._changes):
            self.wake(name)
        for plan in list(self._plans.values()):
            plan.cancel()
            with suppress(asyncio.CancelledError, Exception):
                await plan

    def _lease(self, name: str, ask: Ask, settle: bool) -> asyncio.Future[Grant]:
        return self._store.write(
            lambda transaction: leases.hand_out(
                Study.open(transaction, name, lock=True), ask, settle
            )
        )

    def _plan(self, name: str, count: int) -> asyncio.Task[None]:
        """The plan under way, or a new one. It goes on if its asks give up."""
        if name not in self._plans:
            self._plans[name] = asyncio.create_task(self._make_plan(name, count))
            # Nobody may be left to hear of a failure; the next ask will meet it again.
            self._plans[name].add_done_callback(lambda plan: plan.cancelled() or plan.exception())
        return self._plans[name]

    async def _make_plan(self, name: str, count: int) -> None:
        try:
            if plan := await self._planners.call(name, "plan", max(count, self._demand[name])):
                await self._store.write(
                    lambda transaction: planning.commit(Study.open(transaction, name, True), plan)
                )
        finally:
            del self._plans[name]
