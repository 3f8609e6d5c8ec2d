"""Workers, an administrator and a bad network around one study, all drawn from a seed.

To replay a seed and see every event: `python -m tests.faults.simulation.world SEED`. Negative seeds
have fidelity levels and early stopping too.
"""

import asyncio
import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest import mock

from google.protobuf import text_format
from google.protobuf.message import Message

from paretod._definition import study_file
from paretod.v1 import paretod_pb2 as pb
from paretod_server.errors import Unavailable
from tests.faults.simulation.clock import SimulatedLoop
from tests.faults.simulation.model import LAST, Model
from tests.faults.simulation.server import Server
from tests.studies import plane

_STORM_SECONDS, _CALM_SECONDS, _LEASE_SECONDS = 60, 200, 2
FAULTS = ("loss", "duplicate", "death", "silence", "kill", "disk", "clock", "failure", "parts")
_COSTS = ({}, {"coarse": 1, LAST: 8}, {"coarse": 2, LAST: 8}, {"coarse": 1, "middle": 4, LAST: 8})


class World:
    """A storm of faults and second thoughts, then a calm in which the study has to finish."""

    def __init__(self, seed):
        self.chance, self.model, self._saving = random.Random(seed), Model(), seed < 0
        self._events, self.kinds = [], Counter()
        self._loop, self._ids, self._stormy = SimulatedLoop(self.chance), count(1), True
        # Each seed has its own mix, since one fault that is common can hide another.
        self._rates = {fault: self.chance.choice((0, 0.1, 0.3)) for fault in FAULTS}

    def run(self, folder):
        self._server = Server(folder / "studies.db", self.model, self.chance, self.note)
        with (
            self._loop.as_the_clock(),
            mock.patch("secrets.token_hex", lambda size: self.chance.randbytes(size).hex()),
            asyncio.Runner(loop_factory=lambda: self._loop) as runner,
        ):
            runner.run(self._story())
        return self

    def note(self, kind, *details):
        self.kinds[kind] += 1
        self._events.append((self._loop.time(), kind, details))

    def history(self):
        return [
            " ".join([f"{moment:10.6f}", kind, *map(_in_words, details)])
            for moment, kind, details in self._events
        ]

    async def _story(self):
        broken = self._loop.create_future()
        self._loop.set_exception_handler(
            lambda _, context: broken.done() or broken.set_result(context)
        )
        async with asyncio.TaskGroup() as self._group, asyncio.timeout(_CALM_SECONDS):
            self._life = self._group.create_task(self._server.live())
            alarm = self._group.create_task(_raise(broken))
            await self._call("CreateStudy", self._definition(), duplicates=False)
            troubles = [self._group.create_task(t()) for t in (self._meddle, self._break_things)]
            auditor = self._group.create_task(self._audit_forever())
            workers = [self._group.create_task(self._work()) for _ in range(self._between(2, 6))]
            await asyncio.sleep(_STORM_SECONDS)
            self._stormy = False
            await asyncio.wait(troubles + workers)
            auditor.cancel()
            await self._audit()
            await self._restart()
            await self._audit()
            self._life.cancel()
            alarm.cancel()

    def _between(self, low, high):
        return self.chance.randint(low, high)

    def _happens(self, fault):
        if happens := self._stormy and self.chance.random() < self._rates[fault]:
            self.note(fault)
        return happens

    async def _pause(self, longest):
        await asyncio.sleep(self.chance.uniform(0, longest))

    # The network

    async def _call(self, name, request=None, duplicates=True, **fields):
        """Send a request until it is answered. Copies of it may arrive long afterwards."""
        request = request or getattr(pb, f"{name}Request")(study="s", **fields)
        if hasattr(request, "request_id"):
            request.request_id = str(next(self._ids))
        while True:
            if duplicates and self._happens("duplicate"):
                self._group.create_task(self._deliver(name, request, self.chance.choice((0, 15))))
            reply = None if self._happens("loss") else await self._deliver(name, request, 0.02)
            if reply is not None and not (isinstance(reply, Unavailable) or self._happens("loss")):
                return reply
            await self._pause(1)

    async def _deliver(self, name, request, longest):
        await self._pause(longest)
        reply = await self._server.answer(name, request)
        self.note("reply", name, *[reply] * (name != "ListTrials"))
        return reply

    # Workers

    async def _work(self):
        levels = ["coarse", "middle", LAST] * self._saving
        while True:
            reply = await self._call(
                "Ask", count=self._between(1, 2), wait_seconds=2, levels=levels
            )
            if reply.finished:
                if not self._stormy and not self.model.stopped:
                    return
                await self._pause(3)
            names = self.model.needed(reply.revision)
            await asyncio.gather(*(self._evaluate(trial, names) for trial in reply.trials))

    async def _evaluate(self, trial, names):
        which = {"trial_id": trial.id, "lease": trial.lease}
        for _ in range(self._between(1, 4)):
            await self._pause(5 * _LEASE_SECONDS if self._happens("silence") else 1)
            if self._happens("death"):
                if self.chance.random() < 0.3:
                    await self._call("Release", leases=[trial.lease])
                return
            seconds = self.chance.choice((None, None, None, 1, 4))
            await self._call("Heartbeat", leases=[trial.lease], lease_seconds=seconds)
        values = self._values(names, trial)
        if self._saving and await self._is_stopped(which, values):
            return
        if self._happens("parts"):
            first = {name: values.pop(name) for name in names[: self._between(1, len(names) - 1)]}
            await self._call("Tell", results=[pb.Result(**which, values=first, partial=True)])
            await self._pause(6)
        if self._happens("failure"):
            await self._call("Fail", **which, reason=f"crash {next(self._ids)}")
        else:
            await self._call("Tell", results=[pb.Result(**which, values=values)])

    async def _is_stopped(self, which, values):
        for share in (0.3, 0.6, 0.95):
            early = {n: v + 0.02 * (1 - share) * self.chance.random() for n, v in values.items()}
            report = pb.Progress(share=share, values=early)
            reply = await self._call("ReportProgress", **which, reports=[report])
            if reply.stop and self.chance.random() < 0.7:  # some workers go on regardless
                return True
        return False

    def _values(self, names, trial=None):
        """No two are equal, so each can be traced to the answer that brought it. The levels of
        one design nearly agree."""
        values = {name: self.chance.random() for name in names}
        if not (self._saving and trial):
            return values
        design = [trial.params[name].real for name in "xy"]
        return {n: random.Random(f"{n}{design}").random() + v / 100 for n, v in values.items()}

    # The administrator

    def _definition(self):
        pick, unit = self.chance.choice, {"low": 0, "high": 1}
        content = plane(
            name="s",
            budget=self._between(15, 50),
            lease_seconds=_LEASE_SECONDS,
            max_lapses=self._between(1, 3),
            parameters={"x": {"low": 0, "high": pick((0.4, 1))}, "y": unit}
            | pick(({}, {"z": {"values": [3], "default": 3}})),
            objectives={"f": "minimize", "g": pick(("minimize", "maximize"))},
            constraints=pick(({}, {"h": {"max": pick((0.5, 0.8))}})),
            algorithm=pick(({"name": "lhs"}, {"name": "nsga2", "population": 6})),
        )
        if self._saving:
            costs = pick(_COSTS)
            content |= {"algorithm": "auto", "budget": self._between(30, 50)}
            content |= {"fidelity": {n: {"cost": c} for n, c in costs.items()}} if costs else {}
            content |= pick(({}, *[{"early_stopping": {}}] * 4))
        return study_file.to_request(content)

    async def _meddle(self):
        deeds = [self._amend, self._correct, self._retry, self._withdraw, self._add, self._stop]
        weights = [self.chance.choice((0.1, 1, 3)) * share for share in (3, 2, 3, 1, 1, 0.3)]
        while self._stormy:
            await self._pause(2)
            [deed] = self.chance.choices(deeds, weights)
            if self.model.trials:
                await deed(self.chance.choice(list(self.model.trials)[-8:]))

    async def _amend(self, _):
        new = self._definition()
        budget = pb.Settings(budget=new.settings.budget)
        await self._call("AmendStudy", definition=new.definition, settings=budget)

    async def _correct(self, trial):
        values = self._values(self.chance.choice("fg"))
        await self._call(
            "Correct", results=[pb.Result(trial_id=trial, values=values, partial=True)]
        )

    async def _retry(self, trial):
        await self._call("Retry", trial_ids=self.chance.choice(([], [], [trial])))

    async def _withdraw(self, trial):
        await self._call("WithdrawTrial", trial_id=trial)

    async def _add(self, _):
        params = {name: pb.Value(real=0.4 * self.chance.random()) for name in "xy"}
        result = self.chance.choice(({}, {"failure": "old"}, {"values": self._values("fg")}))
        result |= {"fidelity": self.chance.choice(("", "coarse", LAST))} if self._saving else {}
        await self._call("AddTrials", trials=[pb.NewTrial(params=params, partial=True, **result)])

    async def _stop(self, _):
        await self._call("StopStudy", duplicates=False)
        await self._pause(3)
        await self._call("ResumeStudy")

    # The machine

    async def _break_things(self):
        while self._stormy:
            await self._pause(4)
            if self._happens("kill"):
                await self._restart()
            if self._happens("clock"):
                step = self.chance.choice((-1, 1)) * self.chance.choice((1, 10, 3600, 1e7))
                self.note("the clock is set " + ("forward" if step > 0 else "back"), step)
                self._loop.wall_offset += step
                self.model.disturbed = self._loop.time()
            if self._happens("disk"):
                self._server.disk_fails = True
                await self._pause(4)
                self._server.disk_fails = False

    async def _restart(self):
        self._life.cancel()
        self.model.disturbed = float("inf")
        await asyncio.wait([self._life])
        await self._pause(3 * _LEASE_SECONDS)
        self._life = self._group.create_task(self._server.live())

    async def _audit_forever(self):
        while True:
            await self._pause(2)
            await self._audit()

    async def _audit(self):
        self.model.check_lapses(self._loop.time())
        for name in ("GetStudy", "ListTrials", "GetFront"):
            await self._call(name)


def _in_words(detail):
    if isinstance(detail, Message):
        return text_format.MessageToString(detail, as_one_line=True)
    return repr(detail)


async def _raise(broken):
    """The loop would only log an error in a callback, such as the model's verdict on a commit."""
    context = await broken
    raise context.get("exception") or AssertionError(context["message"])


if __name__ == "__main__":
    world = World(int(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch:
        try:
            world.run(Path(scratch))
        finally:
            with suppress(BrokenPipeError):
                print("\n".join(world.history()))
