"""The server's throughput and latency, beside a bare gRPC handler and Optuna's gRPC proxy.

Run it on an idle machine.
"""

import multiprocessing
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import grpc
import numpy as np

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import print_table
from benchmarks.harness.servers import Cluster, Server
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.zdt import zdt

PROBLEM, TURNS, SECONDS, WORKERS = zdt(1, 10), 5, 2.0, 200
Step = Callable[[], int]  # does some work, and says how much


def evaluate(params: dict[str, Any]) -> dict[str, float]:
    first, *rest = params.values()
    g = 1 + sum(rest)
    return {"y0": first, "y1": g - (first * g) ** 0.5}


def rate(step: Step) -> float:
    done, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < SECONDS:
        done += step()
    return done / elapsed


def new_study(client: paretod.Client, budget: int = 10**8) -> paretod.Study:
    return client.create_study(served.definition(PROBLEM, "nsga2", budget))


def ask_and_tell(study: paretod.Study, count: int) -> int:
    return len(study.tell_many([(trial, evaluate(trial.params)) for trial in study.ask(count)]))


@contextmanager
def peer(kind: str, folder: Path) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "benchmarks.service.team_peers",
        kind,
        str(port),
        str(folder / kind),
    ]
    with subprocess.Popen(command) as process:
        try:
            with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
                grpc.channel_ready_future(channel).result(60)
            yield port
        finally:
            process.kill()


def floor_step(port: int) -> Step:
    insert: Any = grpc.insecure_channel(f"127.0.0.1:{port}").unary_unary("/Floor/Insert")
    return lambda: len(insert(bytes(100))) + 1


def optuna_step(port: int) -> Step:
    import optuna

    warnings.filterwarnings("ignore", ".* is experimental")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        storage=optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port),
        sampler=optuna.samplers.NSGAIISampler(population_size=100, seed=0),
        directions=["minimize"] * 2,
    )

    def step() -> int:
        trial = study.ask()
        params = {f"x{i}": trial.suggest_float(f"x{i}", 0, 1) for i in range(10)}
        study.tell(trial, list(evaluate(params).values()))
        return 1

    return step


def crowd(address: str, budget: int) -> float:
    """The trials a second of many workers, each with its own connection. Any fault is raised."""

    def work(study: paretod.Study) -> list[int]:
        held = []
        while trials := study.ask():
            held.append(trials[0].id)
            study.tell(trials[0], evaluate(trials[0].params))
        return held

    with ExitStack() as stack, ThreadPoolExecutor(WORKERS) as pool:
        connect = partial(paretod.connect, address, retry_seconds=0)
        clients = [stack.enter_context(connect()) for _ in range(WORKERS)]
        name = new_study(clients[0], budget).name
        studies = [client.study(name) for client in clients]
        start = time.perf_counter()
        held = [trial for trials in pool.map(work, studies) for trial in trials]
        seconds = time.perf_counter() - start
        if not len(held) == len(set(held)) == studies[0].status().completed == budget:
            raise RuntimeError(f"{len(held)} leases for {len(set(held))} trials")
    return budget / seconds


def fit_forever(address: str) -> None:
    problem = dtlz(2, 12, 3)
    with paretod.connect(address) as client:
        study = client.create_study(served.definition(problem, "ehvi", 10_000))
        rows = np.random.default_rng(0).random((200, 12))
        pairs = zip(rows, problem.evaluate(rows), strict=True)
        study.add_many((served.named("x", x), served.named("y", y)) for x, y in pairs)
        study.optimize(lambda **params: served.values(problem, params))


def tell_percentile(client: paretod.Client) -> float:
    """The 99th, in milliseconds."""
    study, seconds = new_study(client), []
    for trial in study.ask(2000, lease_seconds=0):
        time.sleep(0.001)
        start = time.perf_counter()
        study.tell(trial, evaluate(trial.params))
        seconds.append(time.perf_counter() - start)
    return 1000 * float(np.quantile(seconds, 0.99))


def tell_percentile_while_fitting(client: paretod.Client) -> float:
    known, spawn = len(client.studies()), multiprocessing.get_context("spawn")
    fitters = [spawn.Process(target=fit_forever, args=[client.address]) for _ in range(3)]
    try:
        for fitter in fitters:
            fitter.start()
        while sum(study.status().spent > 1 for study in client.studies()[known:]) < len(fitters):
            time.sleep(0.2)
        return tell_percentile(client)
    finally:
        for fitter in fitters:
            fitter.kill()


def restart_seconds(db: Path, trials: int) -> float:
    """From the start of the process to the answer of an ask that needs a plan."""
    seconds = []
    with Server(db) as server:
        with paretod.connect(server.address) as client:
            study = new_study(client)
            while trials > 0:
                trials -= ask_and_tell(study, 500)
        for _ in range(3):
            server.kill()
            start = time.perf_counter()
            server.start()
            with paretod.connect(server.address) as client:
                client.study(study.name).ask(500)
            seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=Path(__file__).parent)))
        steps = {
            "floor": floor_step(stack.enter_context(peer("floor", folder))),
            "optuna": optuna_step(stack.enter_context(peer("optuna", folder))),
        }
        stores = {"SQLite": folder / "a.db", "PostgreSQL": stack.enter_context(Cluster()).url()}
        clients = {}
        for store, db in stores.items():
            address = stack.enter_context(Server(db)).address
            clients[store] = stack.enter_context(paretod.connect(address))
            for count in (1, 100):
                steps[f"{store} {count}"] = partial(ask_and_tell, new_study(clients[store]), count)
        for step in steps.values():
            step()
        turns = [[rate(step) for step in steps.values()] for _ in range(TURNS)]
        rates = dict(zip(steps, np.median(turns, axis=0), strict=True))
        floor, optuna, rows = rates["floor"], rates["optuna"], []
        for store, client in clients.items():
            one, batched = rates[f"{store} 1"], rates[f"{store} 100"]
            many = crowd(client.address, 6000)
            idle, busy = tell_percentile(client), tell_percentile_while_fitting(client)
            rows.append([
                store,
                f"{one:.0f}: {2 * one / floor:.2f} of the floor, {one / optuna:.1f} × Optuna",
                f"{batched:.0f}: {batched / optuna:.0f} × Optuna",
                f"{many:.0f}: {many / one:.1f} × one",
                f"{idle:.1f}, {busy:.1f}: {busy / idle:.1f} ×",
            ])  # fmt: skip
        small, large = (restart_seconds(folder / f"{n}.db", n) for n in (1000, 100_000))
    print(f"The floor: {floor:.0f} calls/s. Optuna: {optuna:.1f} trials/s.\n")
    columns = ["One worker", "Batches of 100", f"{WORKERS} workers", "Tell p99, ms: idle, fitting"]
    print_table(["Store", *columns], rows)
    print(f"Restart to first ask: {small:.2f} s with 1,000 trials, {large:.2f} s with 100,000.")


if __name__ == "__main__":
    main()
