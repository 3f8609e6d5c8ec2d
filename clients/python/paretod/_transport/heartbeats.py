"""Keeps the leases of the trials that a client holds."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from paretod._errors import Error, NotFound, Unavailable
from paretod._transport.connection import Connection
from paretod.v1 import paretod_pb2 as pb

_LARGEST_BATCH = 5000
# A renewal gets half its interval, within these bounds, which leaves time for more tries. One that
# the server is merely slow to commit takes effect all the same.
_SHORTEST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.3, 10.0


@dataclass
class _Held:
    lease: str
    interval: float  # 0 if the lease needs no renewing
    due: float


class Heartbeats:
    """A thread renews each lease three times a term, until its trial is answered."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._held: dict[tuple[str, int], _Held] = {}
        self._changed = threading.Condition()
        self._next = float("inf")
        self._patience = _LONGEST_WAIT_SECONDS
        self._thread: threading.Thread | None = None

    def hold(self, study: str, leases: Mapping[int, str], lease_seconds: float) -> None:
        interval = min(lease_seconds / 3, 3600)
        due = time.monotonic() + interval
        with self._changed:
            self._held |= {(study, i): _Held(lease, interval, due) for i, lease in leases.items()}
            if interval and due < self._next:
                self._next = due
                self._changed.notify()
            if interval and not self._thread:
                self._thread = threading.Thread(target=self._beat, name="heartbeats", daemon=True)
                self._thread.start()

    def lease(self, study: str, trial_id: int) -> str:
        """The lease under which this client holds a trial, if it does."""
        held = self._held.get((study, trial_id))
        return held.lease if held else ""

    def drop(self, study: str, trial_ids: Iterable[int]) -> None:
        with self._changed:
            for trial_id in trial_ids:
                self._held.pop((study, trial_id), None)

    def wake(self) -> None:
        """Have the thread notice that the connection is closed."""
        with self._changed:
            self._changed.notify()

    def _beat(self) -> None:
        while due := self._wait():
            for study, held in due.items():
                for start in range(0, len(held), _LARGEST_BATCH):
                    self._renew(study, held[start : start + _LARGEST_BATCH])

    def _wait(self) -> dict[str, list[_Held]]:
        """The leases to renew, by study, once there are some; none if the client is closed."""
        with self._changed:
            while not self._connection.closed:
                now, due = time.monotonic(), defaultdict(list)
                renewable = [(key[0], held) for key, held in self._held.items() if held.interval]
                self._next = min((held.due for _, held in renewable), default=float("inf"))
                if self._next > now:
                    self._changed.wait(min(self._next - now, 3600))
                    continue
                shortest = min(held.interval for _, held in renewable)
                self._patience = min(
                    max(shortest / 2, _SHORTEST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS
                )
                # Those that are half due go along, which keeps the calls few.
                for study, held in renewable:
                    if held.due - held.interval / 2 <= now:
                        held.due = now + held.interval
                        due[study].append(held)
                return due
        return {}

    def _renew(self, study: str, held: list[_Held]) -> None:
        request = pb.HeartbeatRequest(study=study, leases=[item.lease for item in held])
        start = time.monotonic()
        try:
            lost = set(self._connection.call("Heartbeat", request, self._patience).lost)
        except Unavailable:
            for item in held:
                item.due = min(item.due, start + self._patience)
            return
        except NotFound:
            # One lease from a deleted study of this name must not cost the others theirs.
            lost = {held[0].lease} if len(held) == 1 else set()
            for item in held if not lost else ():
                self._renew(study, [item])
        except Error:
            return
        for item in held:
            if item.lease in lost:
                item.interval = 0
