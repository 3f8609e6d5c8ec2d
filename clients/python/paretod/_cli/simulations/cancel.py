"""`paretod cancel`."""

import threading
from contextlib import suppress

from paretod import Error, InvalidInput, NotFound, Unavailable
from paretod._cli.terminal import display
from paretod._cli.terminal.options import Server, StudyFile, client_for, run_folder
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.moves import drop_copied_records
from paretod._runner.attempts.record import Record, result_of
from paretod._runner.claims import lease_of, taken_over
from paretod._runner.launchers.watch import Watch
from paretod._study import link_of
from paretod._transport.private_server import require_posix


def cancel(file: StudyFile, server: Server = None) -> None:
    """End the simulators and jobs that a run left running, and hand their trials back.

    Those that have finished are kept for the next run to collect.
    """
    require_posix("paretod cancel")
    if not (folder := run_folder(file)).is_dir() and not file.is_file():
        raise InvalidInput(f"{file}: there is no such file; give the study file that was run")
    drop_copied_records(folder)
    records = Record.all_in(folder)
    if owners := [owner for each in records if (owner := each.owner()) and owner.alive()]:
        raise Error(
            f"a run is still at work in {folder}, as process {owners[0].pid}; stop it with Ctrl-C "
            "or SIGTERM, which ends its simulators too"
        )
    watch = Watch(folder, threading.Event())
    try:
        watch.cancel(attempts := taken_over(records))
    except OSError as error:
        raise Error(f"cannot work in {folder}: {error.strerror}") from None
    finally:
        watch.close()
    finished = [each for each in attempts if each.intent.study and result_of(each.record.state())]
    ended = [each for each in attempts if each not in finished]
    try:
        _hand_back([each for each in ended if each.intent.study], file, server)
        for attempt in ended:
            attempt.record.remove()
    except Unavailable as error:
        display.warn(f"their trials stay out until the next run, since {error}")
    for attempt in attempts:
        attempt.record.give_up()
    kept = f" The next run collects the {len(finished)} that had finished." * bool(finished)
    display.write((f"Ended {len(ended)} attempt(s)." if ended else "Nothing is running.") + kept)


def _hand_back(attempts: list[Attempt], file: StudyFile, server: str | None) -> None:
    """To whichever studies they are of, since the file may have been renamed or broken since."""
    if not attempts:
        return
    with client_for(server, None, file) as client:
        for link in map(link_of, client.studies()):
            with suppress(NotFound):
                link.release(
                    {a.trial.id: lease_of(a) for a in attempts if a.intent.study == link.uid}
                )
