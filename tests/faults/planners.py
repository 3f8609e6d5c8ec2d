"""The real planner, in the place of the pool of processes that runs it."""

import asyncio

from paretod_server.planning.planner import Planner


class InlinePlanners:
    def __init__(self, database, delay=lambda: 0):
        self._planner, self._delay = Planner(database), delay

    async def call(self, study, method, *arguments):
        await asyncio.sleep(self._delay())
        outcome = getattr(self._planner, method)(study, *arguments)
        await asyncio.sleep(self._delay())
        return outcome

    async def warm_up(self):
        """There is no process to start."""

    async def close(self):
        """There is no process to end."""
