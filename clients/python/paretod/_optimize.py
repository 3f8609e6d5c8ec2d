"""Keeps an executor full of a study's trials."""

import inspect
import logging
import os
import queue
import threading
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from typing import Any

from paretod._errors import Error, InvalidInput, Timeout
from paretod._records import Trial
from paretod._transport import requests
from paretod._transport.link import Link
from paretod.v1 import paretod_pb2 as pb

_ASK_SECONDS = 1.0
_LONG_IDLE = 15  # asks in a row that found nothing

log = logging.getLogger("paretod")


class Inline(Executor):
    """Evaluates in the caller's thread."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **params: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **params))
        except Exception as error:
            future.set_exception(error)
        return future


class _Call:
    """A call that executors can pickle, and whose parameters cannot be taken for their options."""

    def __init__(self, function: Callable[..., Any], params: dict[str, Any]) -> None:
        self._function, self._params = function, params
        self._unique = uuid.uuid4().hex  # or Dask would take a replicate for a call that it has

    def __call__(self) -> Any:
        return self._function(**self._params)


class Optimization:
    """Asks go on in a thread, so that a slow plan never keeps a finished result from the disk."""

    def __init__(
        self,
        study: Link,
        function: Callable[..., Any],
        executor: Executor,
        workers: int | None,
        early_failures: int,
        context: Any,
        worker: str | None,
    ) -> None:
        self._study, self._function, self._executor = study, function, executor
        self._workers, self._chances = workers, early_failures
        self._context, self._arguments = context, _arguments(function) or {}
        self._events: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._running: dict[Future[Any], Trial] = {}
        self._unsubmitted: list[Trial] = []
        self._asking: Future[list[Trial]] | None = None
        # Until the function has worked once, a failure is more likely a typo than the design's.
        self._held: list[tuple[Trial, BaseException]] = []
        self._idle, self._worker = 0, study.worker(worker)

    def run(self) -> None:
        if self._study.definition.early_stopping:
            log.warning(
                "optimize reports no progress, so nothing stops early; use ask and progress"
            )
        try:
            finished = False
            while not finished or self._running:
                free = self._free()
                if not finished and not self._asking and free > 0 and not self._given_up():
                    self._ask(min(free, 10_000))
                if not self._asking and not self._running:
                    break
                try:
                    event = self._events.get(timeout=_ASK_SECONDS)
                except queue.Empty:
                    continue  # the executor may have grown
                if event is self._asking:
                    finished = self._submit(event)
                else:
                    self._answer(event)
            if self._held:
                cause = self._held[0][1]
                raise Error(
                    f"the function has never worked, so its {len(self._held)} trial(s) are handed "
                    f"back; if the designs are at fault, pass early_failures=0. {_reason(cause)}"
                ) from cause
        finally:
            self._leave()

    def _free(self) -> int:
        layout, workers = self._study.layout, self._workers or _capacity(self._executor)
        if workers > 1 and layout.moves_apart:
            raise InvalidInput(
                f"workers: with max_move each of {workers} would be a rig, and the function cannot "
                "know which is meant; pass workers=1, and call optimize for each rig with worker="
            )
        return 0 if layout.batched and self._running else workers - len(self._running)

    def _ask(self, count: int) -> None:
        context = self._context() if callable(self._context) else self._context

        def ask(future: Future[list[Trial]]) -> None:
            try:
                future.set_result(self._study.ask(count, _ASK_SECONDS, None, context, self._worker))
            except Exception as error:
                future.set_exception(error)

        self._asking = Future()
        self._asking.add_done_callback(self._events.put)
        threading.Thread(target=ask, args=[self._asking], daemon=True).start()

    def _submit(self, asked: Future[list[Trial]]) -> bool:
        """Whether the study is finished."""
        self._asking = None
        try:
            trials = asked.result()
        except Timeout:
            self._idle += 1
            return False
        self._idle, self._unsubmitted = 0, trials[::-1]
        while self._unsubmitted:
            trial = self._unsubmitted[-1]
            level = {"fidelity": trial.fidelity} if trial.fidelity else {}
            future = self._executor.submit(
                _Call(self._function, trial.params | level | self._taken_context(trial))
            )
            self._running[future] = self._unsubmitted.pop()
            future.add_done_callback(self._events.put)
        return not trials

    def _taken_context(self, trial: Trial) -> dict[str, Any]:
        names = [name for name in self._study.layout.context if name in self._arguments]
        for name in names:
            if (
                name not in trial.context
                and self._arguments[name].default is inspect.Parameter.empty
            ):
                raise InvalidInput(
                    f"context: the function takes {name}, and none is known; give it"
                )
        return {name: trial.context[name] for name in names if name in trial.context}

    def _answer(self, future: Future[Any]) -> None:
        trial, failure = self._running[future], _failure(future)
        if isinstance(failure, BrokenExecutor | CancelledError):
            raise Error(f"the executor broke down, and its trials are handed back: {failure!r}")
        if failure is None:
            try:
                self._tell(trial, future.result())
                self._chances = 0
            except InvalidInput as error:
                if str(error).startswith("context"):  # which is no fault of the design
                    raise InvalidInput(
                        f"{error}. Trial {trial.id} is handed back; to keep its result, call "
                        f"tell({trial.id}, values, context=...). It gave {future.result()!r}"
                    ) from None
                failure = InvalidInput(f"{error}; it returned {future.result()!r}")
        del self._running[future]
        if failure is not None:
            self._held.append((trial, failure))
        while self._held and not self._chances:
            trial, failure = self._held.pop()
            log.warning("trial %d failed: %s", trial.id, _reason(failure))
            self._study.fail(requests.result("", trial.id, trial.lease, {}), _reason(failure))

    def _tell(self, trial: Trial, values: Any) -> None:
        values, context = self._study.layout.parted(self._study.layout.by_name(values), None)
        self._study.tell([requests.result("", trial.id, trial.lease, values, context=context)])

    def _given_up(self) -> bool:
        if not self._held or len(self._held) >= self._chances:
            return bool(self._held)
        if self._running or not self._idle:
            return False
        # The study may have nothing more to give while it waits for the held trials.
        status = self._study.status()
        awaits_baseline = self._study.layout.safe and any(t.baseline for t, _ in self._held)
        at_end = status.spent == status.budget or awaits_baseline
        return not status.queued and (at_end or self._idle >= _LONG_IDLE)

    def _leave(self) -> None:
        """Tell what has finished, and hand back the rest."""
        unanswered = self._unsubmitted + [trial for trial, _ in self._held]
        for future, trial in self._running.items():
            if future.done() and not _failure(future):
                with suppress(Error):
                    self._tell(trial, future.result())
            future.cancel()
            unanswered.append(trial)
        if self._asking:
            with suppress(Error):
                unanswered += self._asking.result()
        with suppress(Error):
            self._study.release({trial.id: trial.lease for trial in unanswered})
        self._study.let_go([trial.id for trial in unanswered])


def check_signature(function: Callable[..., Any], definition: pb.Definition) -> None:
    """Or every design that lacks a parameter would fail, as if the fault were its own."""
    if definition.fidelity and any(each.name == "fidelity" for each in definition.parameters):
        raise InvalidInput(
            "parameters.fidelity: the function gets the level by this name; rename it"
        )
    if (arguments := _arguments(function)) is None:
        return
    if definition.fidelity and "fidelity" not in arguments:
        raise InvalidInput(
            "function: the study has fidelity levels; add an argument named fidelity, which gets "
            "the name of the level to evaluate"
        )
    for parameter in (each for each in definition.parameters if each.when):
        name, argument = parameter.name, arguments.get(parameter.name)
        if argument and argument.default is argument.empty:
            raise InvalidInput(
                f"function: {name} is passed only when {parameter.when}; give that argument a "
                f"default, as in {name}=None"
            )


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter] | None:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # not every callable has one
        return None


def _capacity(executor: Executor) -> int:
    if isinstance(executor, Inline):
        return 1
    if dask := getattr(executor, "_client", None):
        return max(sum(dask.nthreads().values()), 1)
    for name in ("_max_workers", "num_workers"):  # the standard library's, and mpi4py's
        if isinstance(count := getattr(executor, name, None), int):
            return count
    return os.cpu_count() or 1


def _failure(future: Future[Any]) -> BaseException | None:
    return CancelledError() if future.cancelled() else future.exception()


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
