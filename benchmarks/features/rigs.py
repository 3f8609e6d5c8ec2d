"""Safe limits, gentle moves, shared batches and catalogues, on four mock rigs and a real server."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import moocore
import numpy as np

import paretod
from benchmarks.harness import rig_peers, served
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import Yardstick, yardstick
from benchmarks.problems.rigs import RIGS, Rig
from paretod_server.arrays import Floats

SEEDS, XOPT_SEEDS, BAYBE_SEEDS = 10, 1, 3  # a peer's run takes minutes
BUDGET, BATCH, BATCHES, MOVE = 70, 8, 10, 0.1
CATALOGUES = {500: 40, 20_000: 100}  # rows, and trials
NOISE = 0.03  # of the front's range, and of the limit's margin at the baseline


def share(rig: Rig, outputs: Floats) -> float:
    """Of the best hypervolume within the limit."""
    measure = yardstick(rig.problem())
    return measure.hypervolume(outputs) / measure.hypervolume(measure.front)


def sensors(rig: Rig, steep: bool, seed: int) -> Callable[[Floats], Floats]:
    random, sizes = (
        np.random.default_rng(seed),
        [*np.ptp(yardstick(rig.problem()).front, axis=0), 1],
    )
    return lambda rows: rig.problem(steep).evaluate(rows) + NOISE * random.normal(0, sizes)


def searched(study: paretod.Study, read: Callable[[Floats], Floats], count: int = 1) -> Floats:
    """The designs tried, in order."""
    tried = []
    while trials := study.ask(count):
        tried.append(rows_of(trials))
        study.tell_many(
            zip(trials, (served.named("y", row) for row in read(tried[-1])), strict=True)
        )
    return np.vstack(tried)


def rows_of(designs: Any) -> Floats:
    return np.array([list(design.params.values()) for design in designs])


def safe(client: paretod.Client, rig: Rig, steep: bool, seed: int) -> dict[str, Any]:
    content = served.definition(rig.problem(), "auto", BUDGET, seed)
    content |= {"noisy": True, "baseline": served.named("x", np.array(rig.baseline))}
    study = client.create_study(content | {"constraints": {"y2": {"max": 0, "safe": True}}})
    return {"tried": searched(study, sensors(rig, steep, seed)), "front": rows_of(study.front())}


def xopt(_: paretod.Client, rig: Rig, steep: bool, seed: int) -> dict[str, Any]:
    read, reference = sensors(rig, steep, seed), yardstick(rig.problem()).reference
    return rig_peers.xopt_safely(
        rig.problem(), read, np.array(rig.baseline), BUDGET, seed, reference
    )


def moving(client: paretod.Client, rig: Rig, gently: bool, seed: int) -> list[float]:
    """The share of the best hypervolume, and the longest move."""
    content = served.definition(rig.problem(), "auto", BUDGET, seed)
    for parameter in content["parameters"].values() if gently else ():
        parameter["max_move"] = MOVE
    study = client.create_study(content | {"baseline": served.named("x", np.array(rig.baseline))})
    tried = searched(study, rig.problem().evaluate)
    return [share(rig, rig.problem().evaluate(tried)), np.abs(np.diff(tried, axis=0)).max()]


def batches(client: paretod.Client, rig: Rig, sharing: bool, seed: int) -> float:
    """Each knob takes its turn at being the shared one."""
    content = served.definition(rig.problem(), "auto", BATCH * BATCHES, seed)
    content["parameters"][f"x{seed % len(rig.baseline)}"]["per_batch"] = sharing
    tried = searched(client.create_study(content), rig.problem().evaluate, BATCH)
    return share(rig, rig.problem().evaluate(tried))


def from_catalogue(client: paretod.Client, rig: Rig, size: int, seed: int) -> list[int]:
    parts, outputs = rig.catalogue(size, seed)
    content = served.definition(rig.problem(), "auto", CATALOGUES[size], seed)
    study = client.create_study(
        content | {"parameters": {"part": {"catalogue": parts}}, "constraints": {}}
    )
    rows, picked = {name: row for row, name in enumerate(parts)}, []
    while trials := study.ask():
        picked.append(rows[trials[0].params["part"]])
        study.tell(trials[0], served.named("y", outputs[picked[-1]]))
    return picked


def baybe(_: paretod.Client, rig: Rig, size: int, seed: int) -> list[int]:
    return rig_peers.baybe_from_catalogue(*rig.catalogue(size, seed), CATALOGUES[size], seed)


def runs(search: Callable[..., Any], name: str, variant: int) -> list[Any]:
    seeds = {"xopt": XOPT_SEEDS, "baybe": BAYBE_SEEDS}.get(search.__name__, SEEDS)
    with paretod.local() as client:
        return [
            recorded(
                f"rigs/{name}-{search.__name__}-{variant}-{seed}",
                partial(search, client, RIGS[name], variant, seed),
            )
            for seed in range(seeds)
        ]


def main() -> None:
    cases = [
        *product([safe, moving, batches, xopt], RIGS, [False, True]),
        *product([from_catalogue], RIGS, CATALOGUES),
        *product([baybe], RIGS, [500]),
    ]
    found = each(runs, cases, jobs_wanted(__doc__))

    def safety(search: Callable[..., Any], name: str, steep: bool) -> list[str]:
        rig, its = RIGS[name], found[search, name, steep]
        evaluate, width = rig.problem(steep).evaluate, len(rig.baseline)
        loads = evaluate(np.vstack([run["tried"] for run in its]))[:, 2]
        shares = [share(rig, evaluate(np.reshape(run["front"], (-1, width)))) for run in its]
        return [f"{np.mean(loads > 0):.1%}", f"{loads.max():+.2f}", f"{np.mean(shares):.1%}"]

    def picked(search: Callable[..., Any], name: str, size: int) -> str:
        shares = []
        for seed, rows in enumerate(found[search, name, size]):
            outputs = RIGS[name].catalogue(size, seed)[1]
            measure = Yardstick(moocore.filter_dominated(outputs))
            shares.append(measure.hypervolume(outputs[rows]) / measure.hypervolume(outputs))
        return f"{np.mean(shares):.1%}"

    def kept(search: Callable[..., Any], name: str) -> str:
        free, bound = (
            np.reshape(found[search, name, on], (SEEDS, -1))[:, 0].mean() for on in (False, True)
        )
        return f"{bound / free:.1%}"

    print_table(
        ["Rig", "Limit", "Breaches", "Worst", "Front", "Xopt: breaches", "Worst", "Front"],
        [
            [
                name,
                "steep" if steep else "gentle",
                *safety(safe, name, steep),
                *safety(xopt, name, steep),
            ]
            for name, steep in product(RIGS, [False, True])
        ],
    )
    print_table(
        ["Rig", "Gentle / free", "Longest move", "Shared / free"],
        [
            [n, kept(moving, n), np.array(found[moving, n, True])[:, 1].max(), kept(batches, n)]
            for n in RIGS
        ],
    )
    picks = (from_catalogue, 500), (baybe, 500), (from_catalogue, 20_000)
    print_table(
        ["Rig", "500 rows", "BayBE", "20,000 rows"],
        [[name, *(picked(search, name, size) for search, size in picks)] for name in RIGS],
    )


if __name__ == "__main__":
    main()
