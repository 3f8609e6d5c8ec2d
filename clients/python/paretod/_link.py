"""One study on a server, for the package's own use. `Study` is its public face."""

import logging
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from paretod import _records as records
from paretod import _requests as requests
from paretod._asks import Asks
from paretod._connection import Connection
from paretod._errors import Conflict, InvalidInput
from paretod._heartbeats import Heartbeats
from paretod._records import Receipt, Status, Trial
from paretod.v1 import paretod_pb2 as pb

log = logging.getLogger("paretod")


class Link:
    """Sends a study's requests, and keeps the leases of the trials that it takes."""

    def __init__(
        self,
        connection: Connection,
        heartbeats: Heartbeats,
        message: pb.Study,
        own: pb.Definition | None = None,
    ) -> None:
        """With a definition of its `own`, it takes no trial of a study that has another."""
        self.name: str = message.name
        self.connection, self._heartbeats, self.own = connection, heartbeats, own
        self.asks = Asks(connection, self.name)
        self._know(message)
        self._checked = message.uid  # as it was when its own definition last matched

    def call(self, method: str, **fields: Any) -> Any:
        """An RPC, with the fields of its request but for the study's name."""
        request = getattr(pb, f"{method}Request")(study=self.name, **fields)
        return self.connection.call(method, request)

    def pages(self, method: str, **fields: Any) -> Iterable[Any]:
        request = getattr(pb, f"{method}Request")(study=self.name, **fields)
        return requests.pages(self.connection, method, request)

    def status(self) -> Status:
        return records.status(self.call("GetStudy").study)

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
        self, count: int, timeout: float | None, lease_seconds: float | None = None
    ) -> list[Trial]:
        return self.take(self.asks.ask(count, timeout, lease_seconds))

    def take(self, reply: pb.AskResponse) -> list[Trial]:
        """The trials of a reply, which this client now holds."""
        if reply.uid != self._checked:
            if differences := self.differences(self.own):
                self.release({trial.id: trial.lease for trial in reply.trials})
                raise Conflict(
                    f"study {self.name!r} has been deleted and created anew with another "
                    f"definition: {'; '.join(differences)}. Start this worker again with that one"
                )
            self._checked = reply.uid
        trials = [self.read.trial(trial) for trial in reply.trials]
        self._heartbeats.hold(self.name, trials, reply.lease_seconds)
        return trials

    def lease_of(self, trial_id: int) -> str:
        """The lease under which this client holds a trial, if it does."""
        return self._heartbeats.lease(self.name, trial_id)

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
        for batch in requests.batches(results):
            reply = self.connection.call("Tell", pb.TellRequest(study=self.name, results=batch))
            self.let_go([result.trial_id for result in batch])
            receipts += map(records.receipt, reply.receipts)
        return receipts

    def fail(self, result: pb.Result, reason: object) -> Receipt:
        named = {"trial_id": result.trial_id, "lease": result.lease, "values": result.values}
        reply = self.call("Fail", reason=requests.free_text(reason), **named)
        self.let_go([result.trial_id])
        return records.receipt(reply.receipt)

    def add(self, trials: Sequence[pb.NewTrial]) -> list[Receipt]:
        receipts: list[Receipt] = []
        for batch in requests.batches(trials):
            try:
                reply = self.call("AddTrials", trials=batch, request_id=uuid.uuid4().hex)
            except InvalidInput as error:
                if not receipts:
                    raise
                raise InvalidInput(
                    f"{error} (counting from row {len(receipts)}; the rows before it were added)"
                ) from None
            receipts += map(records.receipt, reply.receipts)
        return receipts

    def _know(self, message: pb.Study) -> None:
        self.uid, self.definition, self.noisy = message.uid, message.definition, message.noisy
        self.read = records.Reader(message.definition)
