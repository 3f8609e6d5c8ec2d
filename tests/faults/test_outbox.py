"""A result in the outbox reaches the server once, whatever the disk does."""

import logging.handlers
import os
from types import SimpleNamespace
from unittest import mock

import pytest

import paretod
from paretod._runner.outbox import Outbox
from paretod._runner.reading.files import Outcome
from paretod._study import link_of
from tests.faults.disk import KILL, Disk, Fault, faults
from tests.studies import evaluate, plane

OUTBOX = "study.paretod/outbox"


class Server:
    """Takes results, refuses them, or is away until the run stops. The disk may mend meanwhile."""

    name = "plane"

    def __init__(self, disk, refusal=None):
        self._disk, self._refusal = disk, refusal

    def tell(self, results):
        if self._refusal is paretod.Unavailable:
            self._disk.heal()
        if self._refusal:
            raise self._refusal("not now")
        self._disk.note(("told", dict(results[0].values)))
        return ["a receipt"]


TRIAL = SimpleNamespace(id=1, lease="a-1-1", params={"x": 0.25, "y": 0.5})
TOLD = ("told", evaluate(TRIAL.params))


def keep(disk, link, trial=TRIAL):
    """Notes "kept" unless the outbox warns that it is not."""
    warnings = logging.handlers.BufferingHandler(100)
    logging.getLogger("paretod").addHandler(warnings)
    outbox = Outbox(disk.folder / OUTBOX, link)
    attempt = SimpleNamespace(
        intent=SimpleNamespace(version=""), trial=trial, params=trial.params, directory=disk.folder
    )
    kept = outbox.keep(attempt, Outcome(evaluate(trial.params)))
    if not warnings.buffer:
        disk.note("kept")
    return outbox, kept, warnings.buffer


def send(disk, refusal=None, trial=TRIAL):
    outbox, kept, warnings = keep(disk, Server(disk, refusal), trial)
    try:
        outbox.deliver(*kept)
    except paretod.Unavailable:
        disk.note("stopped")
    disk.note(("said", " ".join(warning.getMessage() for warning in warnings)))


def send_without_syncing(disk):
    with mock.patch.object(os, "fsync"):
        send(disk, paretod.Unavailable)


def flush(disk):
    Outbox(disk.folder / OUTBOX, Server(disk)).flush()


def flushed(folder):
    """What the next run tells."""
    told = []
    Outbox(folder / OUTBOX, Server(SimpleNamespace(note=told.append))).flush()
    return told


def losses(disk):
    return [
        cut
        for cut in disk.power_cuts(draws=3)
        if TOLD not in flushed(cut.folder) + cut.notes and {"kept", "stopped"} & words(cut.notes)
    ]


def words(notes):
    return {note for note in notes if isinstance(note, str)}


def each_fault(scratch, *arguments, kills=True):
    (sound := Disk(scratch / "sound")).call(send, sound, *arguments)
    assert sound.count >= 7
    yield sound
    for number, fault in enumerate(faults(sound.count, kills)):
        (disk := Disk(scratch / str(number), fault)).call(send, disk, *arguments)
        yield disk


@pytest.mark.slow
def test_a_result_is_told_and_no_power_cut_loses_it_meanwhile(scratch):
    for disk in each_fault(scratch):
        assert not losses(disk), disk.fault
        if (fault := disk.fault) and fault.error != KILL:
            assert disk.notes.count(TOLD) == 1, fault
            assert os.strerror(fault.error) in disk.notes[-1][1], fault
            assert fault.lasting or not list(disk.folder.rglob("*.partial")), fault


def test_without_syncs_a_power_cut_would_lose_it(scratch):
    (disk := Disk(scratch / "a")).call(send_without_syncing, disk)
    assert losses(disk)


@pytest.mark.slow
def test_a_run_that_stops_untold_keeps_its_result_if_the_disk_has_mended(scratch):
    for disk in each_fault(scratch, paretod.Unavailable, kills=False):
        assert "stopped" in disk.notes
        assert not losses(disk), disk.fault


@pytest.mark.slow
def test_a_refused_result_is_on_disk_or_in_the_warning(scratch):
    for disk in each_fault(scratch, paretod.Conflict, kills=False):
        said = disk.notes[-1][1]
        assert "refused it: not now" in said, disk.fault
        files = [path for path in disk.folder.rglob("*.*") if str(path) in said and path.is_file()]
        assert any('"f": 0.25' in text for text in [said, *(path.read_text() for path in files)])


def test_the_next_run_gets_past_letters_that_it_cannot_read_move_or_remove(scratch):
    (disk := Disk(scratch / "a")).call(send, disk, paretod.Unavailable)
    (disk.folder / OUTBOX / "0-torn.json").write_text("{")
    (disk.folder / OUTBOX / "0-unreadable.json").mkdir()
    (disk := Disk(disk.folder, Fault(1, lasting=True))).call(flush, disk)
    assert disk.notes == [TOLD]
    disk.heal()
    disk.call(flush, disk)
    left = sorted(path.name for path in (disk.folder / OUTBOX).iterdir())
    assert left == ["0-torn.refused", "0-unreadable.json"]


@pytest.mark.slow
def test_a_letter_that_a_power_cut_brings_back_counts_once(client, scratch):
    study = client.create_study(plane(name=Server.name))
    [trial] = study.ask()
    plain = SimpleNamespace(id=trial.id, lease=trial.lease, params=trial.params)
    (disk := Disk(scratch / "a")).call(send, disk, None, plain)
    study.tell(trial, evaluate(trial.params))
    study.correct(trial, {"f": 7.0})
    cut = next(disk.power_cuts(since=disk.count))
    assert Outbox(cut.folder / OUTBOX, link_of(study)).flush() == 1
    [stored] = study.trials("completed")
    assert (stored.values["f"], len(stored.other_results)) == (pytest.approx(7), 1)
    study.delete()
