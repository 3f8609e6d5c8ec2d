"""Studies of every family of algorithm, while servers, planners, workers and runners are killed.

Workers write down each acknowledgement, and simulators each start and end. Those notes are held
against the database.
"""

import json
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

import paretod
from benchmarks.harness.servers import Cluster, Server
from benchmarks.service.faults.runs import PREFIX, Runner, Runs, until
from paretod_server.storage.database import Database

FAMILIES = {"ehvi": 20, "parego": 20, "lhs": 40} | dict.fromkeys(
    ("nsga2", "racing", "moead-cps", "age", "local-optima"), 100
)
_VICTIMS = ("server", "planner", *("worker", "runner") * 7, *["runner"] * 4)
_HURRY = "hurry"  # a file that says that the kills are over
_FINISH_SECONDS = 240


def definition(algorithm: str, batch: int) -> dict[str, Any]:
    return {
        "name": f"{algorithm}-{batch}",
        "budget": FAMILIES[algorithm],
        "seed": batch,
        "lease_seconds": 1.5,
        "max_lapses": 1000,
        "parameters": {name: {"low": 0, "high": 1} for name in "xyz"},
        "objectives": {"f": "minimize", "g": "minimize"},
        "algorithm": {"name": algorithm},
    }


def work(address: str, notes: Path) -> None:
    """No two answers are alike, so a second one cannot pass for the first."""
    with paretod.connect(address, retry_seconds=600) as client, notes.open("a", buffering=1) as out:
        while True:
            active = _active([each for each in client.studies() if PREFIX not in each.name])
            time.sleep(0 if active else 0.1)
            for study in random.sample(active, len(active)):
                with suppress(TimeoutError):
                    for trial in study.ask(3, timeout=0.2):
                        time.sleep(0.02 if notes.with_name(_HURRY).exists() else 0.3)
                        x, y, z = trial.params.values()
                        values = {"f": x + 1e-6 * random.random(), "g": 1 - x**0.5 + y + z}
                        receipt = study.tell(trial, values)
                        out.write(
                            json.dumps([study.name, trial.id, values, receipt.disposition]) + "\n"
                        )


class _Runners:
    """Three at a time, which share a folder. When their study is finished they begin another."""

    def __init__(self, folder: Path, address: str) -> None:
        self._folder, self._flags = folder, ("--server", address, "--workers", 2)
        self.studies: list[Runs] = []
        self.crashes = 0
        self.running: list[Runner] = []

    def kill_one(self, chance: random.Random) -> None:
        while not (runner := until(lambda: self._at_work(chance))).poll():
            time.sleep(chance.uniform(0, 0.2))
            runner.kill()
            if runner.wait() < 0:
                break
        self.running[self.running.index(runner)] = self.studies[-1].start(*self._flags)
        self._judge(runner)

    def finish(self) -> None:
        for runner in self.running:
            self._judge(runner)

    def close(self) -> None:
        for runner in self.running:
            runner.kill()
            runner.wait()

    def _judge(self, runner: Runner) -> None:
        if runner.wait(_FINISH_SECONDS) > 0:
            self.crashes += 1
            print(f"a runner ended on an error:\n{runner.said}", file=sys.stderr)

    def _at_work(self, chance: random.Random) -> Runner | None:
        """One that has got as far as to show its progress, in a study that is not yet done."""
        runs = self.studies[-1] if self.studies else None
        if not runs or len(runs.noted("ends")) >= runs.budget:
            self.finish()
            notes = self._folder / f"runs-{len(self.studies)}"
            budget = 36 if self.studies else 12
            self.studies.append(Runs(notes, budget, 3, "lease_seconds = 5\nmax_lapses = 1000"))
            self.running = [self.studies[-1].start(*self._flags) for _ in range(3)]
        shown = f"/{self.studies[-1].budget}"
        ready = [each for each in self.running if each.poll() is None and shown in each.said]
        return chance.choice(ready) if ready else None


def run(folder: Path, cluster: Cluster | None, kills: int, seed: int) -> dict[str, int]:
    """What was killed and what went wrong, counted. With a cluster, two replicas share it."""
    chance, tally = random.Random(seed), Counter[str]()
    db = cluster.new_database() if cluster else str(folder / "studies.db")
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("a"))
        servers = [stack.enter_context(Server(db, stderr=log)) for _ in range(2 if cluster else 1)]
        addresses = [server.address for server in servers]
        client = stack.enter_context(paretod.connect(",".join(addresses)))

        def worker(number: int) -> subprocess.Popen[bytes]:
            address = ",".join(chance.sample(addresses, len(addresses)))
            command = [
                sys.executable,
                "-m",
                __spec__.name,
                address,
                str(folder / f"{number}.notes"),
            ]
            return subprocess.Popen(command, stderr=log, cwd=Path(__file__).parents[3])

        workers = [worker(number) for number in range(4)]
        stack.callback(lambda: [(each.kill(), each.wait()) for each in workers])  # type: ignore[func-returns-value]
        stack.callback((runners := _Runners(folder, ",".join(addresses))).close)
        studies: list[paretod.Study] = []
        victims = chance.sample([_VICTIMS[turn % len(_VICTIMS)] for turn in range(kills)], kills)
        for turn, victim in enumerate(victims):
            if len(_active(studies)) < 4:
                studies += [client.create_study(definition(a, len(studies))) for a in FAMILIES]
            # A kill tests little unless work is under way.
            goal, deadline = _noted(folder) + chance.randint(1, 300), time.monotonic() + 10
            while _noted(folder) < goal and time.monotonic() < deadline:
                time.sleep(0.01)
            time.sleep(chance.uniform(0, 0.3))
            server = chance.choice(servers)
            if victim == "server":
                server.restart()
            elif victim == "runner":
                runners.kill_one(chance)
            elif victim == "worker":
                workers[place := chance.randrange(len(workers))].kill()
                tally["crashes"] += workers[place].wait() > 0
                workers[place] = worker(turn + len(workers))
            else:
                while not _kill_a_planner(chance.choice(servers), chance):
                    # Planners start on demand.
                    studies.append(client.create_study(definition("lhs", len(studies))))
                    time.sleep(0.5)
            tally[victim] += 1
            if cluster and turn % 25 == 3:
                cluster.crash()
                cluster.start()
                tally["database"] += 1
        (folder / _HURRY).touch()
        runners.finish()
        deadline = time.monotonic() + _FINISH_SECONDS
        while _active(studies) and time.monotonic() < deadline:
            time.sleep(0.2)
        tally["crashes"] += sum(each.poll() is not None for each in workers) + runners.crashes
        tally["studies"], tally["unfinished"] = len(studies), len(_active(studies))
        tally.update(_audit(studies, db, folder))
        for runs in runners.studies:
            tally.update(runs.audit(client.study(runs.name)), studies=1)
        return dict(tally)


def _noted(folder: Path) -> int:
    """In bytes, at about 100 for each acknowledgement."""
    return sum(path.stat().st_size for path in folder.glob("*.notes"))


def _active(studies: Sequence[paretod.Study]) -> list[paretod.Study]:
    return [study for study in studies if study.status().state == "active"]


def _kill_a_planner(server: Server, chance: random.Random) -> bool:
    with suppress(psutil.NoSuchProcess, IndexError):
        chance.choice(psutil.Process(server.process.pid).children()).kill()
        return True
    return False


def _audit(studies: Sequence[paretod.Study], db: str, folder: Path) -> dict[str, int]:
    notes = defaultdict(list)
    for path in folder.glob("*.notes"):
        for name, *note in map(json.loads, path.read_text().split("\n")[:-1]):
            notes[name].append(note)
    found, database = dict.fromkeys(["acknowledged", "lost", "twice", "overspent"], 0), Database(db)
    for study in studies:
        status, trials = study.status(), {trial.id: trial for trial in study.trials()}
        for trial_id, values, disposition in notes[study.name]:
            trial = trials.get(trial_id)
            kept = [trial.values, *(other.values for other in trial.other_results)] if trial else []
            found["acknowledged"] += 1
            found["lost"] += values not in (kept[:1] if disposition == "accepted" else kept)
            found["twice"] += kept.count(values) > 1
        with database.reading() as transaction:
            row = transaction.study(study.name)
            assert row
            counted = transaction.standing_results(row.id, 0, row.sequence, row.sequence)
        found["twice"] += len(counted) - len({result.trial_id for result in counted})
        found["lost"] += len(counted) != status.completed
        found["overspent"] += max(len(trials), status.spent) > status.budget
    database.close()
    return found


if __name__ == "__main__":
    work(sys.argv[1], Path(sys.argv[2]))
