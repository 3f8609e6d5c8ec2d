"""How much of `auto`'s hypervolume is left when an Optuna script drives it, through the sampler."""

from typing import Any

import numpy as np

from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import BUDGET, PROBLEMS, yardstick
from benchmarks.search import quality
from paretod_server.arrays import Floats

_latest: list[object] = []  # sampler, which keeps its server running for the next


def through_optuna(name: str, seed: int) -> Floats:
    import optuna

    from paretod.integrations.optuna import Sampler

    problem, m, outputs = PROBLEMS[name], PROBLEMS[name].objectives, []

    def objectives(trial: Any) -> list[float]:
        bounds = enumerate(zip(problem.low, problem.high, strict=True))
        row = [trial.suggest_float(f"x{i}", low, high) for i, (low, high) in bounds]
        outputs.append(output := problem.evaluate(np.array([row]))[0])
        for j, value in enumerate(output[m:]):
            trial.set_constraint(f"limit {j}", value)
        return output[:m].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * m, sampler=Sampler(seed=seed))
    study.optimize(objectives, n_trials=BUDGET)
    _latest[:] = [study.sampler]
    return np.array(outputs)


def volume(contender: str, name: str, seed: int) -> float:
    if contender == "auto":
        outputs = quality.outputs(contender, name, seed)
    else:
        outputs = np.array(recorded(f"sampler/{name}-{seed}", lambda: through_optuna(name, seed)))
    return yardstick(PROBLEMS[name]).hypervolume(outputs)


def main() -> None:
    contenders, seeds = ("auto", "sampler"), range(quality.SEEDS)
    cases = [(c, name, seed) for c in contenders for seed in seeds for name in PROBLEMS]
    runs = each(volume, cases, jobs_wanted(__doc__))
    rows = []
    for name in PROBLEMS:
        own, through = (float(np.median([runs[c, name, s] for s in seeds])) for c in contenders)
        rows.append([name, own, through, f"{through / own:.1%}"])
    print_table(["Problem", "`auto`", "Through Optuna", "Kept"], rows)


if __name__ == "__main__":
    main()
