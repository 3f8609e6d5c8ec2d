"""`paretod run`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer

from paretod import Client, Error, NotFound, _study_file, connect
from paretod._cli import display, progress
from paretod._cli.options import Json, Server, StudyFile, run_database, run_folder
from paretod._cli.signals import stopping_on_signals
from paretod._client import client_of
from paretod._private_server import PrivateServer, require_posix
from paretod._runner.folders import trials_folder
from paretod._runner.outbox import Outbox
from paretod._runner.probation import Finished
from paretod._runner.run import Run
from paretod._runner.simulator import Simulator
from paretod._study import link_of
from paretod.v1 import paretod_pb2 as pb


def run(
    file: StudyFile,
    server: Server = None,
    workers: Annotated[int, typer.Option(min=1, max=1000, help="Simulators to run at once.")] = 1,
    json: Json = False,
) -> None:
    """Optimise the program in the file's [simulator] table. Run it again to resume.

    Without --server it starts its own. Everything is kept in STUDY.paretod, beside the file.
    """
    require_posix("paretod run")
    content = _study_file.load(file)
    request = _study_file.to_request(content)
    simulator, folder = Simulator(file, content, request.definition), run_folder(file)
    with ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            if not server:
                stack.enter_context(_only_run(folder))
        except OSError as error:
            raise Error(f"cannot work in {folder}: {error.strerror}") from None
        private = None if server else PrivateServer(run_database(file), dashboard=True)
        client = stack.enter_context(client_of(private) if private else connect(server or ""))
        if private:
            _lower_budget(client, request)
        study = client.create_study(content)
        for warning in simulator.warnings:
            display.warn(warning)
        outbox = Outbox(folder / "outbox", link := link_of(study))
        if delivered := outbox.flush():
            display.say(f"Delivered {delivered} result(s) that an earlier run had kept.")
        if private:
            # No earlier run is alive, so its trials need not wait for their leases to lapse.
            attempts = trials_folder(folder, link, claim=True)
            ours = (t for t in link.trials("running") if any(attempts.glob(f"{t.id:05d}-*")))
            link.release({trial.id: trial.lease for trial in ours})
            display.say(f"Dashboard: {private.url}/?{urlencode({'study': study.name})}")
        display.say(display.summary(study.status()))

        job = Run(link, simulator, folder, outbox, _report)
        with stopping_on_signals(job.stop) as caught:
            job.start(workers)
            try:
                progress.watch(study, lambda: job.alive and not job.stop.is_set())
            finally:
                job.finish()
        if caught:
            kept = len(outbox.waiting())
            waiting = f", and to deliver the {kept} result(s) in {outbox.folder}" if kept else ""
            display.say(f"Stopped. Run the same command to resume{waiting}.")
            raise typer.Exit(128 + caught[0])
        front = study.front()
    if json:
        display.write_json(display.front_json(front))
    else:
        display.write_front(front)


def _report(finished: Finished) -> None:
    attempt, outcome = finished
    if outcome.failure:
        display.say(f"Trial {attempt.trial.id} failed: {outcome.failure} (see {attempt.directory})")


def _lower_budget(client: Client, request: pb.CreateStudyRequest) -> None:
    """With a server of its own, the file has the last word."""
    with suppress(NotFound):
        status = (study := client.study(request.name)).status()
        lower = 0 < request.settings.budget < status.budget and not status.refining
        if lower and not link_of(study).differences(request.definition):
            study.update(budget=max(request.settings.budget, status.spent))


@contextmanager
def _only_run(folder: Path) -> Iterator[None]:
    import fcntl

    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Error(
                f"another `paretod run` is at work in {folder}; use --workers to run more at "
                "once, or `paretod serve` and --server to join several runs"
            ) from None
        yield
