"""An attempt gives its right result or goes again, whatever the disk does."""

import json
import logging.handlers
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from types import SimpleNamespace

import pytest

import paretod
from paretod._definition import study_file
from paretod._runner import run
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Record, result_of
from paretod._runner.faults import outage
from paretod._runner.faults.known_behaviour import KnownBehaviour
from paretod._runner.faults.outcomes import outcome_of
from paretod._runner.launchers.local import Local
from paretod._runner.launchers.watch import Watch
from paretod._runner.outbox import Outbox
from paretod._runner.rigs import Rigs
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor import states
from paretod._study import link_of
from tests.faults.disk import KILL, Disk, faults

RUN, VALUES = "study.paretod", {"f": 125.0}
# Without its last write, the file holds a wrong number.
SCRIPT = "printf 'f 12' > results.txt; printf '5' >> results.txt"


def content(name, careless=False):
    """A careless solver ignores the errors of its writes."""
    return {
        "name": name,
        "budget": 2,
        "algorithm": "lhs",
        "lease_seconds": 1,
        "max_lapses": 100,
        "parameters": {"x": {"low": 0, "high": 1}},
        "objectives": {"f": "minimize"},
        "simulator": {
            "command": ["sh", "-c", f"{SCRIPT}; true" if careless else f"set -e; {SCRIPT}"]
        },
    }


def simulator_of(folder, study):
    return Simulator(folder / "study.toml", study, study_file.to_request(study).definition)


def runner(disk, address, study, gives_up):
    """To the study's end. If it `gives_up`, it leaves its attempt once the fault has sunk in."""
    outage._SHORTEST_PAUSE_SECONDS = run._LOOK_SECONDS = Local.poll_seconds = 0.01
    run._ASK_SECONDS = 0.05
    logging.getLogger("paretod").addHandler(warnings := logging.handlers.BufferingHandler(1000))
    link, folder = link_of(paretod.connect(address).study(study["name"])), disk.folder / RUN
    (outbox := Outbox(folder / "outbox", link)).flush()
    job = run.Run(
        link, simulator_of(disk.folder, study), folder, outbox, Rigs(link, 1), lambda _: None
    )
    job.start(alone=True)
    while job.alive and not (gives_up and (warnings.buffer or has_sunk_in(disk))):
        time.sleep(0.005)
    with suppress(paretod.Error):
        job.finish()


def has_sunk_in(disk):
    """Half of so short a result shows only if the fault lasts until the supervisor has looked."""
    names = [each.path.name for each in disk.operations]
    looked = any(name.startswith(states.ENDED) for name in names)
    return len(names) >= disk.fault.at + 2 and (looked or "stderr.log" not in names)


def in_mid_study(client, folder, fault):
    """The command has worked, so nothing but the runner's care keeps a failure from the server."""
    study = content(f"attempt-{folder.parent.name}-{folder.name}", bool(fault and fault.lasting))
    made = client.create_study(study)
    made.tell(made.ask()[0], VALUES)
    (folder / RUN).mkdir(parents=True)
    (folder / RUN / "trials.owner").write_text(link_of(made).uid)
    KnownBehaviour(simulator_of(folder, study), folder / RUN / "worked").note_success()
    return Disk(folder, fault), study


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["once", "for good", "killed"])
def test_no_fault_of_a_write_or_a_sync_reaches_the_study(server, client, scratch, kind):
    sound, study = in_mid_study(client, scratch / "sound", None)
    sound.call(runner, sound, server.address, study, False)
    assert sound.count >= 30
    for number, fault in enumerate(faults(sound.count, kills=True)):
        if kind != ("killed" if fault.error == KILL else "for good" if fault.lasting else "once"):
            continue
        disk, study = in_mid_study(client, scratch / str(number), fault)
        disk.call(runner, disk, server.address, study, fault.lasting)
        disk.heal()
        disk.call(runner, disk, server.address, study, False)
        trials = (made := client.study(study["name"])).trials()
        stored = [(trial.state, trial.values, len(trial.other_results)) for trial in trials]
        assert stored == [("completed", VALUES, 0)] * 2, fault
        assert not [each for each in Record.all_in(disk.folder / RUN) if each.state()], fault
        made.delete()


def one_attempt(disk, saving=True):
    trial = SimpleNamespace(
        state="", id=1, lease="a-1-1", seed=0, params={"x": 0.5}, derived={}, fidelity=None
    )
    simulator = simulator_of(disk.folder, content("s"))
    with suppress(OSError):
        attempt = Attempt.prepare(simulator, trial, disk.folder / RUN / "trials", "uid")
        disk.note("recorded")
        if not saving:
            intent = asdict(attempt.intent) | {"saved": []}
            (attempt.record.path / states.INTENT).write_text(json.dumps(intent))
        (watch := Watch(disk.folder / RUN, threading.Event())).start(attempt)
        ending = watch.wait(attempt)
        for supervisor in list(watch._launcher(attempt)._children.values()):
            supervisor.wait()
        if not disk.fault:
            disk.note(ending.kind)


def harms(disk):
    """What is amiss after each power cut."""
    simulator = simulator_of(disk.folder, content("s"))
    for cut in disk.power_cuts(draws=3):
        records = Record.all_in(cut.folder / RUN)
        state, intent = (records[0].state(), records[0].intent()) if records else ("", None)
        ending = result_of(state)
        if "recorded" in cut.notes and not intent:
            yield "forgotten", cut
        elif state == states.TICKET and list(cut.folder.rglob("results.txt")):
            yield "free to start twice", cut
        elif ending == (states.EXITED, 0, ""):
            if outcome_of(Attempt(records[0], intent), ending, simulator).values != VALUES:
                yield "a wrong result", cut
        elif states.EXITED in cut.notes:
            yield "a lost result", cut


def test_no_power_cut_loses_an_attempt_or_leaves_half_of_its_result(scratch):
    (disk := Disk(scratch / "a")).call(one_attempt, disk)
    assert (disk.notes, list(harms(disk))) == (["recorded", states.EXITED], [])


def test_without_syncs_of_its_files_a_power_cut_would_leave_a_wrong_result(scratch):
    (disk := Disk(scratch / "a")).call(one_attempt, disk, False)
    assert "a wrong result" in dict(harms(disk))


@pytest.mark.slow
def test_nor_does_a_power_cut_after_a_fault(scratch):
    (sound := Disk(scratch / "sound")).call(one_attempt, sound)
    for number, fault in enumerate(faults(sound.count)):
        if not fault.lasting:
            (disk := Disk(scratch / str(number), fault)).call(one_attempt, disk)
            assert list(harms(disk)) == [], fault
