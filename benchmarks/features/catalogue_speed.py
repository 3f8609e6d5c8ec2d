"""The wait for an ask from a catalogue, against that for the same rig's knobs as real numbers."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

import paretod
from benchmarks.features.rigs import CATALOGUES
from benchmarks.harness import served
from benchmarks.harness.ledger import print_table
from benchmarks.problems.rigs import RIGS, Rig

SEEDS = 2


def waited(study: paretod.Study, evaluate: Callable[[Any], dict[str, float]]) -> float:
    """The mean, in milliseconds."""
    waits = []
    while start := perf_counter():
        if not (trials := study.ask()):
            break
        waits.append(perf_counter() - start)
        study.tell(trials[0], evaluate(trials[0].params))
    return 1000 * float(np.mean(waits))


def both(client: paretod.Client, rig: Rig, size: int, seed: int) -> list[float]:
    problem, (parts, outputs) = rig.problem(), rig.catalogue(size, seed)
    told = {name: served.named("y", row) for name, row in zip(parts, outputs, strict=True)}
    real, stock = (served.definition(problem, "auto", CATALOGUES[size], seed) for _ in range(2))
    real |= {"constraints": {}, "record": ["y2"]}
    stock |= {"constraints": {}, "parameters": {"part": {"catalogue": parts}}}
    return [
        waited(client.create_study(real), lambda params: served.values(problem, params)),
        waited(client.create_study(stock), lambda params: told[params["part"]]),
    ]


def main() -> None:
    with paretod.local() as client:
        both(client, RIGS["pump"], 500, 0)  # which loads the libraries
        rows = []
        for name, rig in RIGS.items():
            for size in CATALOGUES:
                real, stock = np.mean([both(client, rig, size, s) for s in range(SEEDS)], axis=0)
                rows.append([name, size, real, stock, stock / real])
    print_table(["Rig", "Rows", "Real, ms", "Catalogue, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
