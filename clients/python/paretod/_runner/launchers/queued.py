"""Attempts as the jobs of a queue, whose nodes share the run's folder."""

import hashlib
import logging
import os
import shlex
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending, Record, ending_of, result_of
from paretod._runner.launchers.interface import TAKEN_AWAY, UNSTARTED, VANISHED, Refused
from paretod._runner.launchers.schedulers import Job, NoAnswer, Scheduler
from paretod._runner.launchers.slurm import Slurm
from paretod._runner.simulator.queue_settings import QueueSettings
from paretod._runner.simulator.result_files import JOB_LOG
from paretod._runner.supervisor import states

_SCRIPT, _JOB_ID = "job.sh", "job"
_PARTING_SECONDS = 15.0

log = logging.getLogger("paretod")


class Queued:
    def __init__(self, settings: QueueSettings, run_folder: Path) -> None:
        kind = Slurm if settings.kind == "slurm" else Scheduler
        self._scheduler, self._folder = kind(settings, run_folder.parent), run_folder
        self._prefix = f"paretod-{hashlib.sha256(os.fsencode(run_folder)).hexdigest()[:6]}-"
        self.poll_seconds = settings.poll_seconds
        self.look_seconds = min(2.0, settings.poll_seconds)
        self._answering, self._may_have_strays, self._takes_ours = True, False, False
        self._submitting = threading.Lock()

    def start(self, attempt: Attempt) -> None:
        record, script = attempt.record, attempt.record.path / _SCRIPT
        # The command itself is in the intent, so no shell ever sees it.
        script.write_bytes(
            os.fsencode(f"#!/bin/sh\nexec {shlex.join(record.supervisor_command)}\n")
        )
        script.chmod(0o755)
        self._may_have_strays = True
        with self._submitting:
            try:
                job_id = self._scheduler.submit(script, self._name(record), attempt.directory)
            except NoAnswer as refusal:
                # The job may have got in all the same. If it has started, its pulse is followed.
                if record.void(states.TICKET):
                    passing = self._takes_ours or self._listing() is None
                    raise Refused(f"the queue took no job: {refusal}", passing) from None
            else:
                self._takes_ours = True
                record.note(_JOB_ID, job_id)

    def missing(self, attempts: Sequence[Attempt]) -> dict[Attempt, Ending]:
        self._takes_ours = self._may_have_strays = True
        before = {attempt: attempt.record.state() for attempt in attempts}
        if (jobs := self._listing()) is None:
            return {}
        found = (
            (each, self._ending(each, before[each], jobs.get(self._key(each)))) for each in attempts
        )
        endings = {attempt: ending for attempt, ending in found if ending}
        self._cancel_strays(jobs)
        return endings

    def cancel(self, attempts: Sequence[Attempt]) -> None:
        open_ = [each for each in attempts if not result_of(each.record.call_off())]
        if not open_:
            return
        try:
            jobs = self._by_key(self._scheduler.jobs(_PARTING_SECONDS))
            listed = [(each, jobs.get(self._key(each))) for each in open_]
            if ids := [a.record.noted(_JOB_ID) or j.id for a, j in listed if j and not j.ending]:
                self._scheduler.cancel(ids, _PARTING_SECONDS)
        except NoAnswer as error:
            self._may_have_strays = False
            log.warning(
                "some jobs may still be in the queue (%s). Those that are running end by "
                "themselves within %g s, and the others as soon as they start",
                *(error, self.poll_seconds),
            )

    def close(self) -> None:
        if self._may_have_strays and self._answering and isinstance(self._scheduler, Slurm):
            with suppress(NoAnswer):
                self._cancel_strays(self._by_key(self._scheduler.jobs(_PARTING_SECONDS)))

    def _listing(self) -> dict[str, Job] | None:
        try:
            jobs = self._by_key(self._scheduler.jobs())
        except NoAnswer as error:
            if self._answering:
                log.warning("waiting for the queue, whose jobs are taken to go on: %s", error)
            self._answering = False
            return None
        if not self._answering:
            log.warning("the queue answers again")
        self._answering = True
        return jobs

    def _ending(self, attempt: Attempt, before: str, job: Job | None) -> Ending | None:
        """`before` is the record's state from before the job was listed."""
        record, state = attempt.record, attempt.record.state()
        if state != before or result_of(state):
            return None
        if not state:
            return Ending(TAKEN_AWAY, cause="it was ended")
        interrupted = ending_of(state) is not None
        if job and job.ending:
            ending = job.ending
        elif job and job.waiting and state != states.TICKET:
            # Run again, it would find the files of its first run. A new attempt starts clean.
            ending = Ending(TAKEN_AWAY, cause=f"job {job.id} was requeued")
        elif job:
            record.seen_alive()
            return None
        elif interrupted or record.silent(attempt.intent.pulse_seconds):
            job_id = record.noted(_JOB_ID)
            ending = Ending(
                VANISHED,
                cause=f"job {job_id} left the queue" if job_id else "its job is not in the queue",
            )
        else:
            return None
        if not (interrupted or record.void(state)):
            return None
        if state == states.TICKET and ending.kind != TAKEN_AWAY:
            said = attempt.tail(JOB_LOG, 1) or (
                "see that the nodes can reach this folder and paretod's Python, and that the "
                "status command lists waiting jobs"
            )
            return Ending(
                UNSTARTED, cause=f"the command never started, since {ending.cause}: {said}"
            )
        return ending

    def _cancel_strays(self, jobs: dict[str, Job]) -> None:
        """This folder's jobs that wait for nothing: requeued, or submitted unheard and replaced."""
        if waiting := [j for j in jobs.values() if j.waiting and j.name.startswith(self._prefix)]:
            wanted = {self._name(record) for record in Record.all_in(self._folder)}
            if strays := [job.id for job in waiting if job.name not in wanted]:
                with suppress(NoAnswer):
                    self._scheduler.cancel(strays)

    def _name(self, record: Record) -> str:
        return f"{self._prefix}{record.trial}-{record.token}"

    def _key(self, attempt: Attempt) -> str:
        return self._scheduler.key(attempt.record.noted(_JOB_ID), self._name(attempt.record))

    def _by_key(self, jobs: Sequence[Job]) -> dict[str, Job]:
        return {key: job for job in jobs if (key := self._scheduler.key(job.id, job.name))}
