"""Slurm, through sbatch, squeue and scancel. It needs no accounting."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from paretod._runner.attempts.record import Ending
from paretod._runner.launchers.interface import EXCEEDED, TAKEN_AWAY, VANISHED
from paretod._runner.launchers.schedulers import ANSWER_SECONDS, Job, NoAnswer, Scheduler
from paretod._runner.simulator.result_files import JOB_LOG

# From squeue(1), JOB STATE CODES. In any other state a job may still be at work.
_WAITING = (
    "PENDING",
    "EXPEDITING",
    "REQUEUED",
    "REQUEUE_FED",
    "REQUEUE_HOLD",
    "RESV_DEL_HOLD",
    "SPECIAL_EXIT",
)
_ENDINGS = {
    "BOOT_FAIL": (TAKEN_AWAY, "got a node that did not boot"),
    "CANCELLED": (TAKEN_AWAY, "was cancelled"),
    "DEADLINE": (VANISHED, "missed its deadline"),
    "NODE_FAIL": (TAKEN_AWAY, "lost its node"),
    "PREEMPTED": (TAKEN_AWAY, "was pre-empted"),
    "TIMEOUT": (EXCEEDED, "reached the queue's time limit"),
    "OUT_OF_MEMORY": (EXCEEDED, "ran out of memory"),
    "COMPLETED": (VANISHED, "ended early"),
    "FAILED": (VANISHED, "failed"),
}
# A user's defaults that would hide jobs from the list, spare them, or make several of one.
_MISLEADING = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_WAIT=", "SBATCH_SIGNAL")


class Slurm(Scheduler):
    """Jobs are known by name, which finds even one whose id nobody heard."""

    def submit(self, script: Path, name: str, directory: Path) -> str:
        # Slurm would take these for patterns, even in the directory's path, and fail the job.
        log = os.devnull if {"%", "\\"} & set(str(directory.resolve())) else JOB_LOG
        options = [f"--output={log}", "--open-mode=append", *self._settings.options]
        fixed = ["--parsable", f"--job-name={name}", str(script)]
        said = self._run([*self._settings.submit, *options, *fixed], directory)
        if not (found := re.search(r"^(\d+)(;.*)?$", said, re.MULTILINE)):
            raise NoAnswer(f"sbatch printed no job id, but {said.strip()[:200]!r}")
        return found[1]

    def jobs(self, seconds: float = ANSWER_SECONDS) -> list[Job]:
        options = [
            "--all",
            "--federation",
            "--states=all",
            f"--user={os.getuid()}",
            "--noheader",
            "--format=%i %T %j",
        ]
        listed = self._run([*self._settings.status, *options], self._folder, seconds)
        rows = (line.split() for line in listed.splitlines())
        # In a federation, a job that another cluster has started is also listed as revoked.
        return [_job(*row) for row in rows if len(row) == 3 and row[1] != "REVOKED"]

    def key(self, job_id: str, name: str) -> str:
        return name.rpartition("-")[2]  # the rest changes if the run's folder is moved

    def _environment(self) -> Mapping[str, str]:
        every = super()._environment()
        return {name: every[name] for name in every if not f"{name}=".startswith(_MISLEADING)}


def _job(job_id: str, state: str, name: str) -> Job:
    if state not in _ENDINGS:
        return Job(job_id, name, waiting=state in _WAITING)
    kind, what = _ENDINGS[state]
    return Job(job_id, name, ending=Ending(kind, cause=f"job {job_id} {what}"))
