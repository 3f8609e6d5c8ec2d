"""`paretod run` on a machine that fails it: an outage, a full disk, and a troubled Slurm."""

import random
import shutil
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import psutil

import paretod
from benchmarks.service.faults.namespaces import Slurm, SmallDisk
from benchmarks.service.faults.runs import Runs, until

_QUEUE = '[simulator.queue]\nkind = "slurm"\npoll_seconds = 1'


def outage(folder: Path, address: str, seconds: float, budget: int = 60) -> dict[str, float]:
    """After ten good trials, every simulation fails at once for so long. Nothing is set for it."""
    runs = Runs(folder / f"outage-{seconds}", budget, 0.3)
    runs.hold()
    with runs.start("--server", address, "--workers", 4) as runner:
        runs.after_ten((runs.notes / "outage").touch)
        until(lambda: "no licence" in runner.said)
        time.sleep(seconds)
        (runs.notes / "outage").unlink()
        over, started = time.monotonic(), len(runs.noted("starts"))
        until(lambda: len(runs.noted("starts")) > started, 400)
        delay, status = time.monotonic() - over, runner.wait(240)
    with paretod.connect(address) as client:
        return {**runs.audit(client.study(runs.name)), "delay": delay, "status": status}


def crashing_region(folder: Path, address: str, algorithm: str, workers: int) -> dict[str, float]:
    """Of 60 designs, those with x below 0.3 crash. That is where the first objective is best."""
    runs = Runs(folder / "region", 60, 0.1, "seed = 1", algorithm=algorithm)
    (runs.notes / "region").write_text("0.3")
    with runs.start("--server", address, "--workers", workers) as runner:
        runner.wait(600)
    with paretod.connect(address) as client:
        trials = client.study(runs.name).trials()
    crashed = {trial.id for trial in trials if float(trial.params["x"]) < 0.3}
    failed = {trial.id for trial in trials if trial.state == "failed"}
    extra = len(runs.noted("starts")) - runs.budget
    return {"crashed": len(crashed), "misjudged": len(crashed ^ failed), "extra runs": extra}


def full_disk(folder: Path, address: str, seconds: float, budget: int = 40) -> dict[str, float]:
    """With no address, the run's own database is on that disk too."""
    with SmallDisk(folder / "disk") as disk:
        notes = folder / f"disk-{seconds}"
        runs = Runs(notes, budget, 0.3, home=(disk.folder, disk.outside))
        runs.hold()
        flags = ["--workers", "4", *(["--server", address] if address else [])]
        with runs.start(*flags, prefix=disk.enter) as runner:
            runs.after_ten(disk.fill)

            def named() -> bool:
                disk.fill()
                return f"{disk.folder}" in runner.said and "is full" in runner.said

            until(named, 60)
            end = time.monotonic() + seconds
            until(lambda: named() and time.monotonic() > end)
            disk.free()
            over, started = time.monotonic(), len(runs.noted("starts"))
            until(lambda: len(runs.noted("starts")) > started)
            figures = {"delay": time.monotonic() - over, "status": runner.wait(240)}
        shutil.copytree(disk.outside, notes, dirs_exist_ok=True)
    runs.folder = notes
    if not address:
        return runs.own_audit() | figures
    with paretod.connect(address) as client:
        return runs.audit(client.study(runs.name)) | figures


def troubled_queue(folder: Path, slurm: Slurm, budget: int, rounds: int) -> dict[str, int]:
    """In each round the runner is killed, the controller restarted, and jobs cancelled and
    requeued, in a random order. The run has a server of its own, which dies with it."""
    runs, chance = Runs(folder / "troubled", budget, 3, simulator=_QUEUE), random.Random(0)
    kinds = ["runner", "slurmctld", "cancelled", "requeued"]
    troubles = [trouble for _ in range(rounds) for trouble in chance.sample(kinds, len(kinds))]
    tally, submitted = Counter[str](), slurm.calls("sbatch")
    with ExitStack() as stack:
        runner = stack.enter_context(runs.start("--workers", 12, env=slurm.env))
        for turn, trouble in enumerate(troubles):
            due = 1 + 0.8 * budget * turn / len(troubles)
            until(lambda: len(runs.noted("starts")) >= due)  # noqa: B023
            if trouble == "runner":
                runner.kill()
                runner.wait()
                runner = stack.enter_context(runs.start("--workers", 12, env=slurm.env))
            elif trouble == "slurmctld":
                slurm.stop_controller()
                time.sleep(chance.uniform(0, 8))
                slurm.start_controller()
            else:
                running = until(lambda: slurm.jobs("running"))
                if trouble == "cancelled":
                    jobs = [max(running, key=int), *slurm.jobs("pending")[:1]]
                    slurm.run("scancel", *jobs)
                else:
                    slurm.run("scontrol", "requeue", *(jobs := [max(running, key=int)]))
                tally[trouble] += len(jobs) - 1
            tally[trouble] += 1
        tally["status"] = runner.wait(600)
    until(lambda: not slurm.jobs("completing"))
    tally["left"], tally["jobs"] = len(slurm.jobs("pending,running")), slurm.calls("sbatch")
    tally["jobs"] -= submitted
    return dict(tally) | runs.own_audit()


def long_queue(folder: Path, slurm: Slurm, address: str, jobs: int, polls: int) -> dict[str, float]:
    """So many jobs wait, far past their lease and their time limit, and then the run is ended."""
    settings = f'timeout = 1\n{_QUEUE}\noptions = ["--hold"]'
    runs = Runs(folder / f"queue-{jobs}", jobs, 0, "lease_seconds = 5", settings)
    before = slurm.calls("sbatch")
    with runs.start("--server", address, "--workers", jobs, env=slurm.env) as runner:
        until(lambda: slurm.calls("sbatch") - before >= jobs, 600)
        until(lambda: len(slurm.jobs()) == jobs)
        process, listed = psutil.Process(runner.pid), slurm.calls("squeue")
        start, busy = time.monotonic(), sum(process.cpu_times()[:2])
        until(lambda: slurm.calls("squeue") >= listed + polls)
        seconds = time.monotonic() - start
        peak = Path(f"/proc/{runner.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        with paretod.connect(address) as client:
            out = len(client.study(runs.name).trials("running"))
        figures = {
            "submitted": slurm.calls("sbatch") - before,
            "out": out,
            "status commands a second": polls / seconds,
            "MB": int(peak) * 1024 / 1e6,
            "cores": (sum(process.cpu_times()[:2]) - busy) / seconds,
        }
        runner.terminate()
        runner.wait(240)
    return figures | {"left": len(slurm.jobs())}
