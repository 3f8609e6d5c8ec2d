"""A study on a private server, for a framework that keeps the results and decides when to stop."""

import math
import threading
import uuid
import weakref
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from paretod._client import local
from paretod._records import Trial
from paretod._study import Study, link_of
from paretod._transport import requests

_Key = frozenset[tuple[str, Any]]

# A server with no design left waits for the trials that are out, and does not say so. Their
# results may have to come from the very thread that is asking.
_PATIENCE_SECONDS = 120.0


class Result(NamedTuple):
    trial: Trial | None  # None if the design was not ours
    params: dict[str, Any]  # those really used
    values: dict[str, float]  # NaN for a failure
    context: dict[str, Any] = {}  # noqa: RUF012


class _Server:
    """All the searches of a process share one, which ends with the last of them."""

    _lock = threading.Lock()
    _running: ClassVar[weakref.WeakSet["_Server"]] = weakref.WeakSet()

    def __init__(self) -> None:
        self.client = local()
        weakref.finalize(self, self.client.close)

    @classmethod
    def shared(cls) -> "_Server":
        with cls._lock:
            cls._running.add(server := next(iter(cls._running), None) or cls())
            return server


class Search:
    """Its budget keeps ahead of what is spent."""

    _study: Study

    def __init__(self, definition: Mapping[str, Any]) -> None:
        self._server = _Server.shared()
        self._start(definition)

    def restart(self, definition: Mapping[str, Any]) -> None:
        """Forget every trial."""
        self._study.delete()
        self._start(definition)

    def _start(self, definition: Mapping[str, Any]) -> None:
        # With less, the first hypercube would be cut short.
        budget = max(100, 3 * len(definition["parameters"]) + 12)
        settings = {"name": uuid.uuid4().hex, "budget": budget, "lease_seconds": 0}
        self._study = self._server.client.create_study({**definition, **settings})
        self._budget, self._spent = budget, 0
        self._tried: dict[_Key, set[_Key]] = defaultdict(
            set
        )  # by context: designs within the space
        self._out: set[int] = set()

    def amend(self, definition: Mapping[str, Any]) -> None:
        self._study.amend({**definition, "budget": self._budget, "lease_seconds": 0})

    def take(self, count: int, designs: float, context: Mapping[str, Any]) -> list[Trial]:
        """Fewer than `count` only if the space, which has so many `designs`, is used up."""
        self._make_room(count)
        link, trials = link_of(self._study), list[Trial]()
        while len(trials) < count:
            if not self._out:
                more = link.ask(count, None, context=context)
            else:
                tried = self._tried[frozenset(context.items())]
                untried = math.inf if link.noisy else designs - len(tried)
                wanted = int(max(min(count - len(trials), untried), 1))
                seconds = _PATIENCE_SECONDS if untried > 0 else 0
                more = link.take(
                    link.asks.once(wanted, seconds, None, link.context(context), link.worker())
                )
            if not more:
                break
            trials += self._counted(more)
        return trials

    def reserve(self, params: Mapping[str, Any]) -> Trial:
        """A trial for a design that is being evaluated unasked, so that the search avoids it."""
        self._make_room(1)
        self._study.add(params)
        return self._counted(self._study.ask())[0]

    def record(self, results: Sequence[Result]) -> None:
        link = link_of(self._study)
        unasked = [result for result in results if not result.trial]
        added = [
            requests.new_trial("", each.params, each.values, context=each.context)
            for each in unasked
        ]
        told = [
            requests.result("", trial.id, trial.lease, values, params, context=context)
            for trial, params, values, context in results
            if trial
        ]
        for message in added:
            message.repeat = not link.noisy  # or other values for a known design would not count
        for result, receipt in zip(unasked, link.add(added), strict=True):
            if not receipt.outside:
                self._tried[frozenset(result.context.items())].add(frozenset(result.params.items()))
        link.tell(told)
        self._out -= {result.trial_id for result in told}

    def _counted(self, trials: list[Trial]) -> list[Trial]:
        self._spent += len(trials)
        for trial in trials:
            self._tried[frozenset(trial.context.items())].add(frozenset(trial.params.items()))
        self._out |= {trial.id for trial in trials}
        return trials

    def _make_room(self, count: int) -> None:
        """A noisy study would spend the end of its budget on sampling its best designs again."""
        if 2 * (self._spent + count) > self._budget:
            self._budget = 4 * (self._spent + count)
            self._study.update(budget=self._budget)
