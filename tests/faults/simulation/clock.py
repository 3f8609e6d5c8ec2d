"""An event loop that never waits and starts no thread: its time leaps to whatever is due next."""

import asyncio
from contextlib import contextmanager
from unittest import mock


class SimulatedLoop(asyncio.BaseEventLoop):
    def __init__(self, chance):
        super().__init__()
        self._chance, self._now, self._selector = chance, 0.0, self
        self.wall_offset = 1.8e9  # the wall clock may be set, unlike the loop's own

    def time(self):
        return self._now

    def delay(self):
        """How long one step takes: now and then, long enough for others to overtake it."""
        return self._chance.uniform(0, 0.25 if self._chance.random() < 0.15 else 0.005)

    def run_in_executor(self, executor, function, *arguments):
        async def later():
            await asyncio.sleep(self.delay())
            outcome = function(*arguments)
            await asyncio.sleep(self.delay())
            return outcome

        return self.create_task(later())

    @contextmanager
    def as_the_clock(self):
        with (
            mock.patch("time.monotonic", self.time),
            mock.patch("time.time", lambda: self._now + self.wall_offset),
        ):
            yield

    def select(self, timeout):
        assert timeout is not None, "everything is waiting, and nothing is due"
        self._now += timeout

    def _process_events(self, events):
        """There are no sockets."""

    def _write_to_self(self):
        """No other thread needs to wake the loop."""
