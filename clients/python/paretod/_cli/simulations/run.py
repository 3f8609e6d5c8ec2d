"""`paretod run`."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

import typer

from paretod import Client, Error, NotFound, Study, WrongState, connect
from paretod._cli.results.front import write_front
from paretod._cli.simulations.changes import Changed, Changes
from paretod._cli.studies.amend import follow_file, read_kept_files
from paretod._cli.terminal import assignments, display, progress_bar
from paretod._cli.terminal.options import Context, Json, Server, StudyFile, run_database, run_folder
from paretod._cli.terminal.signals import stopping_on_signals
from paretod._client import client_of
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._runner import rigs
from paretod._runner.attempts.folders import trials_folder
from paretod._runner.attempts.moves import drop_copied_records
from paretod._runner.attempts.record import Record, ending_of
from paretod._runner.faults.outcomes import Finished
from paretod._runner.outbox import Outbox
from paretod._runner.recovery import recover
from paretod._runner.rereading import reread
from paretod._runner.run import Run
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor import disk
from paretod._study import link_of
from paretod._transport.link import Own
from paretod._transport.private_server import PrivateServer, require_posix
from paretod._values.outputs import resolved


def run(
    file: StudyFile,
    server: Server = None,
    workers: Annotated[int, typer.Option(min=1, max=1000, help="Simulators to run at once.")] = 1,
    worker: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The rig, from whose last setting max_move counts. Repeat it for several.  "
            "[default: PARETOD_WORKER]",
        ),
    ] = None,
    amend: Annotated[
        bool, typer.Option("--amend", help="If the file has changed, amend the study to match.")
    ] = False,
    changed: Annotated[
        Changed | None,
        typer.Option(help="Whether the latest edit of the simulator changes its results."),
    ] = None,
    context: Context = None,
    json: Json = False,
) -> None:
    """Optimise the program in the file's [simulator] table. Run it again to resume.

    Without --server it starts its own. Everything is kept in STUDY.paretod, beside the file.

    Ctrl-C ends the simulators. Ctrl-\\, a lost terminal or a crash leaves them running, for the
    next run to collect or `paretod cancel` to end.
    """
    require_posix("paretod run")
    content = study_file.load(file)
    request = study_file.to_request(content)
    # Most mistakes are found before there is a study; the rest once its formulas have been read.
    Simulator(file, content, request.definition)
    given = assignments.context(context, layout := Layout.of(request.definition))
    rigs.check(layout, workers, worker or [])
    folder = run_folder(file)
    with ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            disk.check_room(folder)
            if not server:
                stack.enter_context(_only_run(folder))
            drop_copied_records(folder)
        except OSError as error:
            raise Error(f"cannot work in {folder}: {error.strerror}") from None
        private = None if server else PrivateServer(run_database(file), dashboard=True)
        client = stack.enter_context(client_of(private) if private else connect(server or ""))
        study, amended = _opened(client, file, content, alone=bool(private), amend=amend)
        created = study is None
        study = study or client.create_study(content)
        link = link_of(study)
        link.own = Own(request.definition)
        definition = resolved(request.definition, link.definition)
        load = partial(Simulator, file, content, definition, given)
        for warning in (simulator := load()).warnings:
            display.warn(warning)
        outbox = Outbox(folder / "outbox", link)
        read_kept_files(study, simulator, folder, amended)
        changes = Changes(link, folder, load, changed, alone=bool(private))
        simulator = changes.settled()
        recover(link, simulator, folder, alone=bool(private))
        if private:
            display.say(f"Dashboard: {private.url}/?{urlencode({'study': study.name})}")
        # Creating a study has shown its note already.
        display.say(display.summary(replace(link.status(), note="") if created else link.status()))
        _say_what_is_left(file, link.uid)

        asking = rigs.Rigs(link, workers, worker or [])
        if len(asking.names) > 1:
            display.say(f"The rigs, as PARETOD_WORKER names them: {', '.join(asking.names)}")
        while True:
            job = Run(link, simulator, folder, outbox, asking, _report)
            caught, left = _see_through(job, study, alone=bool(private))
            if caught or not job.outdated:
                break
            simulator = changes.settled()
        if caught:
            kept = len(outbox.waiting())
            waiting = f", and to deliver the {kept} result(s) in {outbox.folder}" if kept else ""
            display.say(f"Stopped. Run the same command to resume{waiting}.")
            if left:
                display.say(
                    f"{left} attempt(s) go on meanwhile. To end them: paretod cancel {file}"
                )
            raise typer.Exit(128 + caught[0])
        if job.left_processes:
            reread(link, simulator, folder, amended=False)
        if breach := link.breach():
            raise WrongState(breach)
        write_front(study, folder, json)


def _see_through(job: Run, study: Study, alone: bool) -> tuple[list[int], int]:
    """The signals that stopped it, and how many attempts are left."""
    with stopping_on_signals(job.stop, job.ending) as caught:
        job.start(alone)
        try:
            progress_bar.watch(study, lambda: job.alive and not job.stop.is_set())
        finally:
            left = job.finish()
    return caught, left


def _report(finished: Finished) -> None:
    attempt, outcome = finished
    if outcome.failure:
        display.say(f"Trial {attempt.trial.id} failed: {outcome.failure} (see {attempt.directory})")


def _say_what_is_left(file: Path, study: str) -> None:
    left = [each for each in Record.all_in(run_folder(file)) if each.is_orphan() and each.state()]
    if ours := sum(record.is_of(study) for record in left):
        display.say(f"Taking over {ours} attempt(s) from an earlier run.")
    others = [each for each in left if not (each.is_of(study) or each.is_of(""))]
    if going := sum(not ending_of(each.state()) for each in others):
        display.warn(
            f"{going} attempt(s) of another study may still be running; to end them, stop "
            f"this run and use: paretod cancel {file}"
        )


def _opened(
    client: Client, file: Path, content: Mapping[str, Any], alone: bool, amend: bool
) -> tuple[Study | None, bool]:
    """The file's study, if any, with what earlier runs left put in order; and if it was amended."""
    request, folder = study_file.to_request(content), run_folder(file)
    try:
        link = link_of(study := client.study(request.name))
    except NotFound:
        return None, False
    if delivered := Outbox(folder / "outbox", link).flush():
        display.say(f"Delivered {delivered} result(s) that an earlier run had kept.")
    if alone:
        # No earlier run is alive, so the trials that it has no record of need not wait to lapse.
        attempts = trials_folder(folder, link, claim=True)
        recorded = {record.trial for record in Record.all_in(folder) if record.is_of(link.uid)}
        out = (trial for trial in link.trials("running") if trial.id not in recorded)
        ours = (trial for trial in out if any(attempts.glob(f"{trial.id:05d}-*")))
        link.release({trial.id: trial.lease for trial in ours})
    if differs := bool(link.differences(request.definition)):
        follow_file(study, file, content, amend)
    status = link.status()
    # With a server of its own, the file has the last word on the budget.
    if (alone or amend) and 0 < request.settings.budget < status.budget and not status.refining:
        study.update(budget=max(request.settings.budget, status.spent))
    return client.create_study(content), differs or amend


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
