"""The machine's faults are not charged to designs, and designs' faults still are."""

import os
import signal
import subprocess

import pytest

from benchmarks.service.faults.namespaces import SmallDisk
from paretod._runner import run
from paretod._runner.faults import outage, outcomes
from tests.client.runner.cases import ANSWER, Case
from tests.processes import PARETOD, cli, eventually, needs_namespaces

pytestmark = pytest.mark.usefixtures("served")
# Gives each run its number, if they take turns.
COUNTED = 'echo >> "$2/runs"; run=$(wc -l < "$2/runs")\n'


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(outage, "_SHORTEST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(outage, "_LONGEST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(run, "_ASK_SECONDS", 0.1)
    monkeypatch.setattr(run, "_LOOK_SECONDS", 0.02)


def runs(case):
    return len((case.folder / "runs").read_text())


def states(case):
    return [trial["state"] for trial in case.trials()]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "last"), [(1, 2), (3, 3), (3, 9), (6, 6), (6, 10)])
def test_runs_that_fail_for_a_while_cost_nothing(tmp_path, first, last):
    down = f"[ $run -ge {first} ] && [ $run -le {last} ] && exit 1\n"
    said = cli("run", (case := Case(tmp_path, COUNTED + down + ANSWER, budget=6)).file).stderr
    assert states(case) == ["completed"] * 6
    assert ("the fault is the machine's" in said) == (last - first > 2)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 4])
def test_a_region_that_crashes_is_told_for_few_extra_runs(tmp_path, workers):
    crash = 'case $1 in 0.[0-3]*) echo "diverged at step $$" >&2; exit 1;; esac\n'
    case = Case(tmp_path, COUNTED + crash + ANSWER, 30, "early_failures = 20", "seed = 1")
    cli("run", case.file, "--workers", workers)
    assert states(case) == [
        "failed" if trial["params"]["x"] < 0.4 else "completed" for trial in case.trials()
    ]
    assert 30 < runs(case) <= 36


@pytest.mark.slow
def test_an_outage_is_told_from_crashes_that_look_the_same(tmp_path):
    script = f"{COUNTED}[ $PARETOD_TRIAL = 2 ] && exit 1; [ $((run / 10)) = 1 ] && exit 1; {ANSWER}"
    cli("run", (case := Case(tmp_path, script, budget=20)).file)
    assert states(case) == ["completed", "failed", *["completed"] * 18]


def test_a_retry_status_is_waited_out_even_before_the_command_has_worked(tmp_path):
    script = f"{COUNTED}[ $run -le 7 ] && echo no seat >&2 && exit 75; {ANSWER}"
    case = Case(tmp_path, script, budget=2, simulator="retry_statuses = [75]")
    assert "would wait and go again" in cli("try", case.file, status=1).stderr
    said = cli("run", case.file).stderr
    assert (said.count("status 75: no seat"), states(case)) == (1, ["completed"] * 2)


def test_a_design_that_alone_keeps_asking_to_be_retried_fails_in_the_end(tmp_path):
    script = f"[ $PARETOD_TRIAL = 2 ] && exit 75; {ANSWER}"
    cli("run", (case := Case(tmp_path, script, 3, "retry_statuses = [75]")).file)
    assert states(case) == ["completed", "failed", "completed"]
    assert "just after another design had worked" in case.trials()[1]["reason"]


def test_pauses_grow_with_the_outage_up_to_five_minutes(monkeypatch):
    monkeypatch.undo()
    lasting, tries = outage.Outage(since=0, seconds=0), [0.0]
    while tries[-1] < 86_400:
        lasting.pause(tries[-1])
        tries.append(lasting.resume)
    assert (tries[1], sum(moment < 600 for moment in tries) < 30) == (1, True)
    assert tries[-1] - tries[-2] == pytest.approx(300)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stopped_in_an_outage_has_charged_nothing(tmp_path, how):
    script = f'{COUNTED}[ $run -gt 2 ] && [ ! -e "$2/mended" ] && exit 1; {ANSWER}'
    runner = (case := Case(tmp_path, script, 8, settings="lease_seconds = 2")).start()
    eventually(lambda: list(case.work.glob("trials/check-*")))
    runner.send_signal(how)
    runner.communicate(timeout=60)
    (case.folder / "mended").touch()
    cli("run", case.file)
    assert (states(case), case.states()) == (["completed"] * 8, [])


@pytest.mark.slow
def test_a_full_disk_is_named_at_the_start_and_a_full_log_stops_nothing(tmp_path):
    needs_namespaces("mount")
    with SmallDisk(tmp_path / "disk") as disk:
        inside = disk.folder / Case(disk.outside, ANSWER).file.relative_to(disk.outside)
        disk.fill()
        said = subprocess.run([*disk.enter, *PARETOD, "run", inside], capture_output=True).stderr
    assert said.decode().endswith("study.paretod: No space left on device\n")
    case = Case(tmp_path, f"{COUNTED}[ $run = 2 ] && exit 1; {ANSWER}", budget=2)
    with open("/dev/full", "w") as full:
        subprocess.run([*PARETOD, "run", case.file], stderr=full)
    assert states(case) == ["completed"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["/dev/stderr", "/dev/null"])
def test_failures_on_a_nearly_full_disk_of_the_trials_are_never_the_designs(tmp_path, errors):
    """The first design needs no room, so it passes any test of the machine."""
    needs_namespaces("mount")
    bulk = f"head -c 4000000 /dev/zero > bulk 2>> {errors}; failed=$?; rm bulk"
    script = (
        f"{COUNTED}[ $PARETOD_TRIAL = 1 ] || {{ {bulk}; [ $failed = 0 ] || exit 1; }}; {ANSWER}"
    )
    case = Case(tmp_path, script, budget=4)
    case.work.mkdir()
    with SmallDisk(case.work / "trials") as disk:
        (disk.outside / "ballast").write_bytes(bytes(14 * 2**20))
        command = [*disk.enter, *PARETOD, "run", case.file]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as runner:
            eventually(lambda: (case.folder / "runs").exists() and runs(case) > 3)
            disk.free()
            assert "is nearly full" in runner.communicate(timeout=60)[1]
    assert states(case) == ["completed"] * 4


def test_a_design_that_alone_fills_a_roomy_disk_fails_in_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes.disk, "is_nearly_full", lambda *_: False)
    script = f"[ $PARETOD_TRIAL = 2 ] && exec cp params.json /dev/full; {ANSWER}"
    assert "the machine's" in cli("run", (case := Case(tmp_path, script, 3)).file).stderr
    assert states(case) == ["completed", "failed", "completed"]


def test_the_machine_is_tested_where_the_trials_run(tmp_path):
    script = f'{COUNTED}[ $run -gt 1 ] && [ $run -le 9 ] && exit 1; pwd -P >> "$2/places"; {ANSWER}'
    case = Case(tmp_path, script, budget=6)
    case.work.mkdir()
    (scratch := tmp_path / "scratch").mkdir()
    (case.work / "trials").symlink_to(scratch)
    cli("run", case.file)
    places = (case.folder / "places").read_text().splitlines()
    assert ({os.path.dirname(place) for place in places}, len(places)) == ({str(scratch)}, 7)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("retry_statuses = [0]", "0 means success"),
        ("retry_statuses = [1]\nok_statuses = [0, 1]", "1 means success"),
        ("retry_statuses = [300]", "from 0 to 255"),
        ("retry_statuses = 75", "retry_statuses: needs a list"),
        ('keep = "best"', '"all", "front" or "failed"'),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, setting, words):
    assert words in cli("run", Case(tmp_path, ANSWER, simulator=setting).file, status=2).stderr
