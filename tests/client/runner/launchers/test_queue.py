"""`[simulator.queue]`, on a real Slurm and on scripts that imitate PBS and LSF."""

import os
import shlex
import signal
import subprocess
import sys

import pytest

from paretod._runner.launchers import slurm as slurm_module
from paretod._runner.launchers.interface import EXCEEDED, TAKEN_AWAY
from paretod._runner.launchers.queued import Queued
from paretod._runner.launchers.schedulers import Job
from paretod._runner.simulator.queue_settings import QueueSettings
from tests.client.runner.cases import ANSWER, HOLDING, Case, gone
from tests.processes import blocks, cli, eventually

pytestmark = pytest.mark.usefixtures("served")
SLURM = '[simulator.queue]\nkind = "slurm"\npoll_seconds = 0.3\n'
OWN = """[simulator.queue]
submit = ["sbatch"]
status = ["squeue"]
cancel = ["scancel"]
poll_seconds = 0.3
"""
# A job's id is that of its process. The file `down` stands for a scheduler that does not answer.
START = """cp "${script:-/dev/stdin}" job.copy; cd /
{ sh "$OLDPWD/job.copy" & echo $! > "$Q/$!.job"; echo $! > "$OLDPWD/id"; wait; rm "$Q/$!.job"; } \
    > /dev/null 2>&1 < /dev/null &
until [ -s "$OLDPWD/id" ]; do sleep 0.02; done; id=$(cat "$OLDPWD/id")
"""
LIST = 'echo >> "$Q/polls"; [ -e "$Q/down" ] && echo no server >&2 && exit 255\n'
LIST += 'ids=$(cat "$Q"/*.job 2> /dev/null)\n'
IMITATIONS = {
    "qsub": f"for script; do :; done; {START}echo $id.head.cluster.example",
    "qstat": f'{LIST}echo "Job id Name S"; for id in $ids; do echo "$id.head.clu* job.sh R"; done',
    "qdel": 'for id; do kill "${id%%.*}"; done',
    "bsub": f'{START}echo "Job <$id> is submitted to default queue <normal>."',
    "bjobs": f'{LIST}[ -z "$ids" ] && echo No unfinished job found >&2 && exit 255\n'
    'echo "JOBID USER STAT"; for id in $ids; do echo "$id ada RUN"; done',
    "bkill": 'kill "$@"',
}


@pytest.fixture
def imitation(tmp_path, monkeypatch):
    """The folder of its commands and its jobs."""
    (folder := tmp_path / "queue").mkdir()
    for name, text in IMITATIONS.items():
        (folder / name).write_text(f"#!/bin/sh\nQ={shlex.quote(str(folder))}\n{text}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder


def documented(program):
    [table] = [block for block in blocks("docs/queues.md", "toml") if program in block]
    return f"{table}poll_seconds = 0.2\n"


def held(tmp_path, queue, script=HOLDING + ANSWER, budget=1):
    """A case, its runner, and its simulators, once they have started."""
    case = Case(tmp_path, script, budget, queue)
    (case.folder / "hold").touch()
    return case, case.start("--workers", str(budget)), case.simulators(budget)


def finished(case, run):
    """What the runner said. Every trial must have its right result."""
    (case.folder / "hold").unlink()
    said = run.communicate(timeout=60)[1]
    assert run.returncode == 0, said
    assert all(trial["values"]["f"] == trial["params"]["x"] for trial in case.trials())
    return said


@pytest.mark.slow
@pytest.mark.parametrize("program", ["qsub", "bsub"])
def test_the_manuals_commands_outlast_silence_and_a_lost_job(tmp_path, imitation, program):
    case, run, simulators = held(tmp_path, documented(program))
    (imitation / "down").touch()
    (polls := imitation / "polls").write_text("")
    eventually(lambda: len(polls.read_text()) > 6)
    assert (case.attempts(), gone(*simulators)) == (["00001-1"], False)
    (imitation / "down").unlink()
    os.kill(int(next(imitation.glob("*.job")).stem), signal.SIGTERM)
    case.simulators(2)
    said = finished(case, run)
    assert ("waiting for the queue" in said, "goes again at no cost" in said) == (True, True)


@pytest.mark.slow
def test_ctrl_c_cancels_the_jobs(tmp_path, imitation):
    case, run, simulators = held(tmp_path, documented("qsub"), budget=2)
    run.send_signal(signal.SIGINT)
    run.communicate(timeout=60)
    eventually(lambda: all(map(gone, simulators)) and not list(imitation.glob("*.job")))
    assert [trial["state"] for trial in case.trials()] == ["queued"] * 2


@pytest.mark.slow
def test_one_status_command_serves_every_job(tmp_path, imitation, monkeypatch):
    polls, missing = [], Queued.missing

    def counted(self, attempts):
        polls.append(len(attempts))
        endings = missing(self, attempts)
        if polls.count(5) == 3:
            assert len((imitation / "polls").read_text()) == len(polls)
            (case.folder / "hold").unlink(missing_ok=True)
        return endings

    monkeypatch.setattr(Queued, "missing", counted)
    case = Case(tmp_path, HOLDING + ANSWER, 5, documented("qsub"))
    (case.folder / "hold").touch()
    cli("run", case.file, "--workers", 5)
    assert polls.count(5) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("queue", [SLURM, OWN], ids=["built in", "own commands"])
def test_text_stays_text_in_a_job(tmp_path, slurm, queue):
    script = f'printf %s "$3" > label; echo $SLURM_JOB_ID > job; {ANSWER}'
    case = Case(tmp_path / "100%j 'a' $(touch owned)\n#SBATCH --hold", script, 2, queue)
    cli("run", case.file, "--workers", 2)
    for trial, name in zip(case.trials(), case.attempts(), strict=True):
        assert (case.work / "trials" / name / "label").read_text() == trial["params"]["label"]
        assert int((case.work / "trials" / name / "job").read_text()) > 0
    assert not list(tmp_path.rglob("owned"))


@pytest.mark.slow
@pytest.mark.parametrize("event", ["cancel", "requeue", "node"])
def test_a_job_that_is_taken_away_goes_again_though_it_claims_success(tmp_path, slurm, event):
    case, run, _ = held(
        tmp_path, SLURM, f"trap 'echo f 0; echo g 0; exit 0' TERM; {HOLDING}{ANSWER}"
    )
    [job] = slurm.jobs("running")
    if event == "node":
        slurm.run("scontrol", "update", "nodename=node", "state=down", "reason=test")
        slurm.run("scontrol", "update", "nodename=node", "state=resume")
    else:
        slurm.run(*(["scancel"] if event == "cancel" else ["scontrol", "requeue"]), job)
    case.simulators(2)
    assert "goes again at no cost" in finished(case, run)
    assert (case.attempts(), slurm.jobs("pending")) == (["00001-1", "00001-2"], [])


@pytest.mark.slow
@pytest.mark.parametrize("status", [0, 1])
def test_a_job_whose_tasks_are_warned_of_preemption_goes_again(tmp_path, slurm, status):
    script = f"trap 'echo f -9; echo g -9; exit {status}' TERM; {HOLDING}{ANSWER}"
    case = Case(tmp_path, script, 1, SLURM)
    case.edit('"./driver.sh"', '"srun", "./driver.sh"')
    (case.folder / "hold").touch()
    run = case.start()
    case.simulators(1)
    urgent = ["--partition=urgent", "--ntasks=8", "--output=/dev/null", "--wrap=true"]
    slurm.run("sbatch", *urgent)
    case.simulators(2)
    assert "its job was pre-empted" in finished(case, run)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["option", "variable"])
def test_the_tasks_of_a_job_that_exports_nothing_get_our_variables(
    tmp_path, slurm, monkeypatch, how
):
    if how == "variable":
        monkeypatch.setenv("SBATCH_EXPORT", "NONE")
    queue = SLURM + 'options = ["--export=NONE"]' * (how == "option")
    case = Case(tmp_path, f'({ANSWER}) > "$PARETOD_RESULTS"', 1, f'results = "out"\n{queue}')
    case.edit('"./driver.sh"', '"srun", "./driver.sh"')
    assert "out:1" in cli("try", case.file).stdout


@pytest.mark.parametrize("queue", [SLURM, OWN], ids=["built in", "own commands"])
def test_a_cluster_that_only_sbatch_would_know_of_is_refused(tmp_path, slurm, monkeypatch, queue):
    monkeypatch.setenv("SBATCH_CLUSTERS", "other")
    said = cli("run", Case(tmp_path, ANSWER, 1, queue).file, status=2).stderr
    assert "set SLURM_CLUSTERS=other instead" in said


def test_an_expedited_job_waits_and_a_revoked_sibling_hides_no_job(tmp_path):
    listing = "printf '7 RUNNING a\\n7 REVOKED a\\n8 EXPEDITING b\\n'"
    settings = QueueSettings("slurm", [], ["sh", "-c", listing], [], [], 1)
    assert slurm_module.Slurm(settings, tmp_path).jobs() == [Job("7", "a"), Job("8", "b", True)]


def test_a_simulator_stays_in_the_session_by_which_pbs_tracks_its_job(tmp_path, imitation):
    case, run, [simulator] = held(tmp_path, documented("qsub"))
    sessions = os.getsid(simulator), os.getsid(int(next(imitation.glob("*.job")).stem))
    finished(case, run)
    assert sessions[0] == sessions[1]


@pytest.mark.parametrize(
    ("state", "kind"),
    [("PREEMPTED", TAKEN_AWAY), ("TIMEOUT", EXCEEDED), ("SUSPENDED", None), ("UNHEARD_OF", None)],
)
def test_slurms_states_say_whose_fault_an_ending_is(state, kind):
    ending = slurm_module._job("7", state, "name").ending
    assert (ending and ending.kind) == kind


@pytest.mark.slow
def test_jobs_that_were_left_are_cancelled_later(tmp_path, slurm):
    case = Case(tmp_path, ANSWER, 3, f'{SLURM}options = ["--hold"]')
    run = case.start("--workers", "3")
    eventually(lambda: len(slurm.jobs("pending")) == 3)
    run.kill()
    run.communicate()
    assert "Ended 3" in cli("cancel", case.file).stdout
    assert slurm.jobs("pending") == []


@pytest.mark.slow
def test_an_option_that_slurm_refuses_stops_the_run_at_no_cost(tmp_path, slurm):
    case = Case(tmp_path, ANSWER, simulator=f'{SLURM}options = ["--partition=gpu"]')
    assert "invalid partition" in cli("run", case.file, status=1).stderr
    assert (case.attempts(), {trial["state"] for trial in case.trials()}) == ([], {"queued"})


@pytest.mark.slow
def test_the_manuals_runner_in_a_job_hands_back_requeues_itself_and_finishes(tmp_path, slurm):
    case, recipe = Case(tmp_path, HOLDING + ANSWER, budget=2), blocks("docs/queues.md", "sh")[1]
    # One task, with a server of its own, since no other can be reached from the cluster.
    for old, new in [("1-50", "1-1"), (" --server login1:50051", ""), ("export ", ": ")]:
        assert old in recipe
        recipe = recipe.replace(old, new)
    (case.folder / "hold").touch()
    env = {name: value for name, value in os.environ.items() if name != "PARETOD_SERVER"}
    env["PATH"] += os.pathsep + os.path.dirname(sys.executable)
    job = subprocess.check_output(
        ["sbatch", "--parsable"], input=recipe, text=True, cwd=case.folder, env=env
    ).strip()
    simulators = case.simulators(2)
    slurm.run("scancel", "--batch", "--signal=USR1", job)  # as Slurm does near the time limit
    eventually(lambda: slurm.jobs("pending") and not slurm.jobs("completing"))
    assert all(map(gone, simulators))
    (case.folder / "hold").unlink()
    slurm.run("scontrol", "update", f"jobid={job}", "starttime=now+3")  # not two minutes
    eventually(lambda: not slurm.jobs())
    trials = case.trials("--db", case.work / "studies.db")
    assert [trial["state"] for trial in trials] == ["completed"] * 2


def test_a_command_that_submits_a_job_is_pointed_to_the_table(tmp_path):
    case = Case(tmp_path, "echo Submitted batch job 7", 1, "early_failures = 1")
    assert "[simulator.queue]" in cli("try", case.file, status=1).stderr
    case.edit('"./driver.sh"', '"sbatch", "driver.sh"')
    assert "[simulator.queue]" in cli("run", case.file, status=2).stderr


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('"slurm"', 'a table, such as { kind = "slurm" }'),
        ("{}", 'give kind = "slurm", or all of'),
        ('{ kind = "pbs" }', "give its submit, status and cancel"),
        ('{ kind = "slurm", options = "--time=5" }', "needs a list"),
        ('{ kind = "slurm", options = ["--time=5 --ntasks=2"] }', "one option to an item"),
        ('{ kind = "slurm", options = ["--array=1-9"] }', "each attempt is one job"),
        ('{ kind = "slurm", options = ["--ntasks={{x}}"] }', "has a placeholder"),
        ('{ kind = "slurm", poll_seconds = 0 }', "from 0.1 to 3600"),
        ('{ submit = ["nosub"], status = ["true"], cancel = ["true"] }', "no program 'nosub'"),
    ],
)
def test_a_wrong_table_is_named_before_anything_runs(tmp_path, table, words):
    case = Case(tmp_path, ANSWER, simulator=f"queue = {table}")
    assert words in cli("run", case.file, status=2).stderr
    assert not case.work.exists()
