"""One study on a server, for the package's own use. `Study` is its public face."""

import logging
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from paretod import _records as records
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._errors import Conflict, Error, InvalidInput, NotFound, WrongState
from paretod._records import Receipt, Status, Trial
from paretod._transport import requests, workers
from paretod._transport.asks import Asks
from paretod._transport.connection import Connection
from paretod._transport.heartbeats import Heartbeats
from paretod._values import checks as check
from paretod._values.outputs import check_known
from paretod.v1 import paretod_pb2 as pb

Told = TypeVar("Told", pb.Result, pb.NewTrial)

log = logging.getLogger("paretod")


@dataclass(frozen=True)
class Own:
    """The definition that a worker was written for. It runs no study that has replaced that."""

    definition: pb.Definition
    fixed: bool = True  # nor one that has been amended
    file: Path | None = None  # unless this has been edited to match

    @classmethod
    def of(cls, definition: pb.Definition, source: object) -> Self:
        """A program that holds its definition itself follows amendments."""
        file = Path(source).absolute() if isinstance(source, str | os.PathLike) else None
        return cls(definition, fixed=file is not None, file=file)


class Link:
    """Sends a study's requests, and keeps the leases of the trials that it takes."""

    def __init__(self, connection: Connection, heartbeats: Heartbeats, message: pb.Study) -> None:
        self.name: str = message.name
        self.connection, self._heartbeats = connection, heartbeats
        self.asks = Asks(connection, self.name)
        self.own: Own | None = None
        self._errors_checked = self._knows_circumstances = False
        self._begun = bool(message.spent)
        self.adopt(message)

    def adopt(self, message: pb.Study) -> None:
        """Take the study as it is now to be the one that this worker is meant for."""
        self._know(message)
        self._accepted = message.uid, message.revision
        # A worker that was started before its study had a level would take it for another.
        self.asks.levels = [level.name for level in message.definition.fidelity]

    def catch_up(self) -> None:
        """Follow any amendment since. A study that has been replaced is left for `take` to find."""
        if (study := self.call("GetStudy").study).uid == self._accepted[0]:
            self.adopt(study)

    def call(self, method: str, **fields: Any) -> Any:
        """An RPC, with the fields of its request but for the study's name."""
        request = getattr(pb, f"{method}Request")(study=self.name, **fields)
        return self.connection.call(method, request)

    def pages(self, method: str, **fields: Any) -> Iterable[Any]:
        request = getattr(pb, f"{method}Request")(study=self.name, **fields)
        return requests.pages(self.connection, method, request)

    def status(self, appraise: bool = False) -> Status:
        """An appraisal may take seconds, so it is only for a status that a user has asked for."""
        reply = self.call("GetStudy", appraise=appraise)
        return records.status(reply.study, reply.sources, reply.warnings)

    def context(self, given: Any) -> dict[str, pb.Value]:
        """A user's context, for a request."""
        if context := check.params("context", {} if given is None else given):
            self._check_server("context")
        return context

    def differences(self, definition: pb.Definition | None) -> list[str]:
        """How a definition departs from the study's, which is then known as it is now."""
        reply = self.call("GetStudy", definition=definition)
        self._know(reply.study)
        return list(reply.differences)

    def trials(self, *states: str, **filters: Any) -> list[Trial]:
        wanted = [f"TRIAL_STATE_{state.upper()}" for state in states]
        replies = self.pages("ListTrials", states=wanted, **filters)
        return [self.read.trial(trial) for reply in replies for trial in reply.trials]

    def ask(
        self,
        count: int,
        timeout: float | None,
        lease_seconds: float | None = None,
        context: Any = None,
        worker: str | None = None,
    ) -> list[Trial]:
        name = self.worker(worker)
        reply = self.asks.ask(count, timeout, lease_seconds, self.context(context), name)
        if reply.state == pb.STUDY_STATE_STOPPED and (why := self.breach()):
            log.warning("%s", why)
        return self.take(reply)

    def worker(self, given: str | None = None) -> str:
        """The name to ask by."""
        if name := workers.stated(given):
            return name
        return self.rigs(1)[0] if self.layout.gentle else workers.of_process()

    def rigs(self, count: int) -> list[str]:
        """Names that outlive this process, for those that have been given none."""
        return workers.of_slots(self.uid, count, self._begun)

    def breach(self) -> str:
        """Says so if the study has stopped because its baseline breaks a safe limit."""
        study = self.call("GetStudy").study
        stopped = study.state == pb.STUDY_STATE_STOPPED and "baseline breaks" in study.note
        return f"study {self.name!r}: {study.note}" * stopped

    def comparison(self, reply: Any) -> records.Comparison | None:
        return self.read.comparison(reply, self.layout.units, self.noisy)

    def take(self, reply: pb.AskResponse) -> list[Trial]:
        """The trials of a reply, which this client now holds."""
        if (reply.uid, reply.revision) != self._accepted:
            try:
                self._accept(reply)
            except Error:
                self.release({trial.id: trial.lease for trial in reply.trials})
                raise
        trials = [self.read.trial(trial) for trial in reply.trials]
        self._heartbeats.hold(self.name, {t.id: t.lease for t in trials}, reply.lease_seconds)
        return trials

    def lease_of(self, trial_id: int) -> str:
        """The lease under which this client holds a trial, if it does."""
        return self._heartbeats.lease(self.name, trial_id)

    def leases(self, trial_ids: Sequence[int]) -> dict[int, str]:
        """Of trials that are out, whoever holds them."""
        trials = {trial.id: trial for trial in self.trials(ids=[_id(each) for each in trial_ids])}
        for trial_id in trial_ids:
            if trial_id not in trials:
                raise NotFound(f"trial: study {self.name!r} has no trial {trial_id}")
            if (state := trials[trial_id].state) not in ("running", "queued"):
                raise WrongState(
                    f"trial: trial {trial_id} is {state}, so there is nothing to release"
                )
        return {trial.id: trial.lease for trial in trials.values() if trial.state == "running"}

    def renew(self, leases: Mapping[int, str], seconds: float) -> None:
        """Hold those of these leases that are still in force, and give them this length."""
        lost = self.call("Heartbeat", leases=leases.values(), lease_seconds=seconds).lost
        kept = {trial_id: lease for trial_id, lease in leases.items() if lease not in lost}
        self._heartbeats.hold(self.name, kept, seconds)

    def let_go(self, trial_ids: Iterable[int]) -> None:
        """Stop renewing these trials' leases."""
        self._heartbeats.drop(self.name, trial_ids)

    def release(self, leases: Mapping[int, str]) -> None:
        """Hand back trials, given by id."""
        if leases:
            self.call("Release", leases=leases.values())
            self.let_go(leases)

    def tell(self, results: Sequence[pb.Result]) -> list[Receipt]:
        receipts: list[Receipt] = []
        for batch in self._batches(results):
            reply = self.connection.call("Tell", pb.TellRequest(study=self.name, results=batch))
            self.let_go([result.trial_id for result in batch])
            receipts += self._receipts(batch, reply)
        return receipts

    def fail(self, result: pb.Result, reason: object) -> Receipt:
        requests.move_errors(result, self.read.outputs.errors)
        requests.move_context(result, self.layout.context)
        named = {"trial_id": result.trial_id, "lease": result.lease, "values": result.values}
        labels = {"note": result.note, "folder": result.folder, "fingerprint": result.fingerprint}
        reply = self.call("Fail", reason=requests.free_text(reason), **named, **labels)
        self.let_go([result.trial_id])
        return records.receipt(reply.receipt)

    def report(
        self,
        trial_id: int,
        lease: str,
        reports: Sequence[pb.Progress],
        ended: bool = False,
        limit: float | None = None,
    ) -> str:
        """Why the trial is stopped, if it is."""
        request = pb.ReportProgressRequest(
            study=self.name, trial_id=trial_id, lease=lease, reports=reports, ended=ended
        )
        reply = self.connection.call("ReportProgress", request, limit)
        if reply.stop:
            self.let_go([trial_id])
        return str(reply.reason)

    def level(self, name: str | None) -> str:
        """The last, unless one is named."""
        if name is not None:
            return check.text("fidelity", name)
        return self.definition.fidelity[-1].name if self.definition.fidelity else ""

    def correct(self, results: Sequence[pb.Result]) -> list[Receipt]:
        receipts: list[Receipt] = []
        for batch in self._batches(results):
            reply = self.call("Correct", results=batch, request_id=uuid.uuid4().hex)
            receipts += self._receipts(batch, reply)
        return receipts

    def retry(self, trial_ids: Sequence[int]) -> list[int]:
        reply = self.call("Retry", trial_ids=map(_id, trial_ids), request_id=uuid.uuid4().hex)
        if reply.trial_ids and self.status().state == "stopped":
            log.warning("study %r is stopped, so nothing runs until it is resumed", self.name)
        return list(reply.trial_ids)

    def add(self, trials: Sequence[pb.NewTrial]) -> list[Receipt]:
        if any(trial.source for trial in trials):
            self._check_server("source")
        receipts: list[Receipt] = []
        for batch in self._batches(trials):
            try:
                reply = self.call("AddTrials", trials=batch, request_id=uuid.uuid4().hex)
            except InvalidInput as error:
                if not receipts:
                    raise
                raise InvalidInput(
                    f"{error} (counting from row {len(receipts)}; the rows before it were added)"
                ) from None
            receipts += self._receipts(batch, reply)
        return receipts

    def _batches(self, results: Sequence[Told]) -> Iterable[Sequence[Told]]:
        for result in results:
            requests.move_errors(result, self.read.outputs.errors)
            requests.move_context(result, self.layout.context)
            if result.context:
                self._check_server("context")
        return requests.batches(results)

    def _check_server(self, field: str) -> None:
        """A server from before sources and context would drop them unseen. It is known by seeing
        no difference in a definition that has `drift` too."""
        if self._knows_circumstances or self.definition.context or self.definition.drift:
            return
        (probe := pb.Definition(drift=True)).MergeFrom(self.definition)
        with suppress(InvalidInput):  # as when the algorithm cannot follow a drift
            differences = self.call("GetStudy", definition=probe).differences
            if not any(each.startswith("drift") for each in differences):
                raise WrongState(
                    f"{field}: the server at {self.connection.address} is too old for that, and "
                    "nothing was sent; upgrade it"
                )
        self._knows_circumstances = True

    def _receipts(self, sent: Sequence[Told], reply: Any) -> list[Receipt]:
        """An older server drops errors unseen, so the first that is accepted is read back."""
        receipts = list(map(records.receipt, reply.receipts))
        for result, receipt in zip(() if self._errors_checked else sent, receipts, strict=False):
            counts = receipt.disposition != "recorded" and receipt.state in ("completed", "partial")
            if counts and requests.has_errors(result):
                stored = self.call("ListTrials", ids=[receipt.trial_id]).trials
                if not any(map(requests.has_errors, stored)):
                    log.warning(
                        "the server at %s is too old for standard errors: it stores the values "
                        "without them; upgrade it",
                        self.connection.address,
                    )
                self._errors_checked = True
                break
        return receipts

    def _accept(self, reply: pb.AskResponse) -> None:
        """Go on with a study that has been amended or replaced, if this worker may."""
        own, replaced = self.own, reply.uid != self._accepted[0]
        if own and own.file:
            own = replace(
                own, definition=study_file.to_request(study_file.load(own.file)).definition
            )
        if differences := self.differences(
            own.definition if own and (own.fixed or replaced) else None
        ):
            what = "deleted and created anew" if replaced else "amended"
            raise Conflict(
                f"study {self.name!r} has been {what}, and no longer matches this worker's "
                f"definition: {'; '.join(differences)}. Start the worker again with the new one"
            )
        if own and not own.fixed and not replaced:
            self.own = replace(own, definition=self.definition)
        self._accepted = reply.uid, reply.revision

    def _know(self, message: pb.Study) -> None:
        check_known(message)
        self.uid, self.definition, self.noisy = message.uid, message.definition, message.noisy
        self.read = records.Reader(message.definition, message.recorded)
        self.layout = Layout.of(message.definition, message.recorded)


def _id(trial_id: int) -> int:
    return check.integer("trial", trial_id)
