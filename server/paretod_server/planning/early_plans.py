"""Starts a plan early for a lone worker that asks and tells in large batches."""

import asyncio

from paretod_server import metrics
from paretod_server.planning.planner import Plan
from paretod_server.planning.planner_pool import PlannerPool
from paretod_server.storage.rows import StudyRow
from paretod_server.studies.study import Study
from paretod_server.studies.values.contexts import Context

_LARGE_BATCH, _MOST_STUDIES = 20, 100


class EarlyPlans:
    """An early plan is used only if the study and the demand turn out as it assumed. So it is the
    very plan that the ask would have made, and no design depends on it."""

    def __init__(self, planners: PlannerPool) -> None:
        self._planners = planners
        self._demands: dict[str, tuple[int, int]] = {}  # the last two, by cache key
        self._early: dict[str, tuple[StudyRow, int, asyncio.Task[Plan | None]]] = {}

    def anticipate(self, study: Study) -> None:
        """Call it when results have come and no ask is waiting."""
        row = study.row
        before, last = self._demands.get(row.cache_key, (0, 0))
        if before == last >= _LARGE_BATCH and study.plannable and not (row.running or study.ready):
            task = asyncio.create_task(self.afresh(row.name, last))
            task.add_done_callback(lambda _: task.cancelled() or task.exception())
            self._early[row.cache_key] = row, last, task

    async def plan(self, row: StudyRow, demand: int) -> Plan | None:
        early = self._early.pop(row.cache_key, None)
        self._demands[row.cache_key] = self._demands.pop(row.cache_key, (0, 0))[1], demand
        if len(self._demands) > _MOST_STUDIES:
            del self._demands[oldest := next(iter(self._demands))]
            self._early.pop(oldest, None)
        if early and early[:2] == (row, demand) and not (early[2].done() and early[2].exception()):
            return await early[2]
        return await self.afresh(row.name, demand)

    def close(self) -> None:
        for *_, task in self._early.values():
            task.cancel()

    async def afresh(
        self, name: str, demand: int, context: Context | None = None, worker: str = ""
    ) -> Plan | None:
        with metrics.PLAN_SECONDS.time():
            return await self._planners.call(name, "plan", demand, context, worker)
