"""A study for `paretod run`, whose simulator sleeps and keeps notes of its own to check it by."""

import subprocess
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import paretod
from benchmarks.harness.servers import PARETOD

T = TypeVar("T")
PREFIX = "run-"
# Its arguments are x, the folder of notes and how long to take. No two answers have the same g.
_SIMULATOR = """#!/bin/sh
echo $PARETOD_TRIAL >> "$2/starts"
if [ -e "$2/outage" ]; then echo "no licence is to be had" >&2; exit 1; fi
sleep $3
if [ -e "$2/region" ] && awk "BEGIN { exit !($1 < $(cat "$2/region")) }"; then
    echo "diverged at step $$" >&2; exit 1
fi
while [ $PARETOD_TRIAL -gt 10 ] && [ -e "$2/hold" ]; do sleep 0.1; done
echo f $1 && echo g $$ && echo $PARETOD_TRIAL $$ >> "$2/ends"
"""


class Runs:
    """The study file lies in `notes`, or in a `home`: as runners see it, and as we do."""

    def __init__(
        self,
        notes: Path,
        budget: int,
        seconds: float,
        settings: str = "",
        simulator: str = "",
        algorithm: str = "lhs",
        home: tuple[Path, Path] | None = None,
    ) -> None:
        self.notes, self.budget, self.name = notes, budget, f"{PREFIX}{notes.name}"
        theirs, self.folder = home or (notes, notes)
        self.file, self._started = theirs / "study.toml", 0
        notes.mkdir(parents=True, exist_ok=True)
        for name in ("starts", "ends"):
            (notes / name).touch()
        (self.folder / "solve.sh").write_text(_SIMULATOR)
        (self.folder / "study.toml").write_text(f"""
            name = "{self.name}"
            budget = {budget}
            algorithm = "{algorithm}"
            {settings}
            parameters.x = {{ low = 0, high = 1 }}
            objectives = {{ f = "minimize", g = "minimize" }}
            [simulator]
            command = ["sh", "solve.sh", "{{{{x}}}}", "{notes}", "{seconds}"]
            {simulator}
        """)

    def start(
        self, *flags: object, prefix: Sequence[str] = (), env: Mapping[str, str] | None = None
    ) -> "Runner":
        self._started += 1
        command = [*prefix, *PARETOD, "run", str(self.file), *map(str, flags)]
        return Runner(command, self.notes / f"runner-{self._started}.log", env)

    def hold(self) -> None:
        """No trial past the tenth ends until `after_ten`."""
        (self.notes / "hold").touch()

    def after_ten(self, fault: Callable[[], object]) -> None:
        until(lambda: len(self.noted("ends")) >= 10)
        fault()
        (self.notes / "hold").unlink()

    def noted(self, name: str) -> list[str]:
        return (self.notes / name).read_text().splitlines()

    def audit(self, study: paretod.Study) -> dict[str, int]:
        """`lost` counts trials without the right result; `unused`, simulations that ended well
        and are no trial's result."""
        trials, status = study.trials(), study.status()
        right = {
            f"{trial.id} {trial.values['g']:.0f}"
            for trial in trials
            if trial.values and trial.values["f"] == trial.params["x"]
        }
        ends, starts = set(self.noted("ends")), Counter(self.noted("starts"))
        return {
            "simulations": starts.total(),
            "restarted": starts.total() - len(starts),
            "lost": self.budget - len(right & ends),
            "unused": len(ends - right),
            "failed": status.failed,
            "twice": sum(bool(trial.other_results) for trial in trials),
            "overspent": int(max(len(trials), status.spent) > self.budget),
        }

    def own_audit(self) -> dict[str, int]:
        """For runs that had servers of their own."""
        with paretod.local(self.folder / "study.paretod/studies.db") as client:
            return self.audit(client.study(self.name))


class Runner(subprocess.Popen[bytes]):
    """It is killed on leaving its block, if it has not ended."""

    def __init__(self, command: Sequence[str], log: Path, env: Mapping[str, str] | None) -> None:
        self._log = log
        with log.open("wb") as file:
            super().__init__(command, stdout=file, stderr=file, env=env)

    @property
    def said(self) -> str:
        return self._log.read_text()

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.wait()


def until(condition: Callable[[], T | None], seconds: float = 240) -> T:
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing came of waiting for {seconds} s")
        time.sleep(0.05)
    return outcome
