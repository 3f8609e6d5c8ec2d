"""Three conditional problems of sb-arch-opt, with 150 evaluations: against Optuna, and against the
same study without `when`."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

import paretod
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import pooled_hypervolumes

BUDGET = 150
CONTENDERS = {  # each with its heading and its number of seeds
    "when": ("With `when`", 7),
    "flat": ("Without", 7),
    "tpe": ("Optuna's TPE", 7),
    "gp": ("Optuna's GP", 1),  # which takes minutes a run
}
# By variable, the alternatives under which it is active: each gives the values of some others.
Condition = list[dict[int, list[int]]]
CONDITIONS: dict[str, dict[int, Condition]] = {
    "MOHierarchicalGoldstein": {
        2: [{9: [1, 3]}], 3: [{9: [2, 3]}], 4: [{10: [1]}], 5: [{9: [0, 2]}], 6: [{9: [0, 1]}],
    },
    "MOHierarchicalRosenbrock": {
        **{i: [{11: [0]}, {12: [0]}] for i in (2, 3)},
        **{i: [{12: [1]}] for i in (4, 5, 10)},
        **{i: [{11: [1]}, {12: [1]}] for i in (6, 7)},
    },
    # Up to three sensors and computers, each with a property, and a link between any two.
    "MDGNCNoAct": {
        3: [{0: [2, 3]}], 4: [{0: [3]}], 6: [{1: [2, 3]}], 7: [{1: [3]}],
        **{
            8 + 3 * i + j: [{0: [1, 2, 3][i:], 1: [1, 2, 3][j:]}]
            for i in range(3) for j in range(3) if i or j
        },
    },
}  # fmt: skip


@cache
def problem_named(name: str) -> Any:
    from sb_arch_opt.problems import gnc, hierarchical

    return getattr(gnc if "GNC" in name else hierarchical, name)()


def is_active(name: str, variable: int, params: Mapping[str, Any]) -> bool:
    return any(
        all(params[f"x{other}"] in values for other, values in alternative.items())
        for alternative in CONDITIONS[name].get(variable, [{}])
    )


def outputs_of(name: str, params: Mapping[str, Any]) -> list[float]:
    """Objectives, then constraints. It also checks the conditions above against the problem's."""
    problem = problem_named(name)
    row = [params.get(f"x{i}", low) for i, low in enumerate(problem.xl)]
    found = problem.evaluate(np.array([row], dtype=float), return_as_dictionary=True)
    if found["is_active"][0].tolist() != [is_active(name, i, params) for i in range(len(row))]:
        raise RuntimeError(f"the conditions of {name} are wrong at {row}")
    return [*found["F"][0], *(found["G"][0] if problem.n_ieq_constr else ())]


def domains(name: str) -> dict[int, dict[str, Any]]:
    """As in a study file, with those that others depend on first."""
    problem, found = problem_named(name), {}
    for i in sorted(range(problem.n_var), key=lambda i: i in CONDITIONS[name]):
        low, high, kind = problem.xl[i], problem.xu[i], type(problem.des_vars[i]).__name__
        kinds: dict[str, dict[str, Any]] = {
            "Real": {"low": float(low), "high": float(high)},
            "Integer": {"type": "int", "low": int(low), "high": int(high)},
            "Choice": {"choices": list(range(int(high) + 1))},
        }
        found[i] = kinds[kind]
    return found


def ours(name: str, conditional: bool, seed: int) -> list[list[float]]:
    problem, parameters = problem_named(name), domains(name)
    for i, alternatives in CONDITIONS[name].items() if conditional else ():
        clauses = (" and ".join(f"x{j} in {v}" for j, v in one.items()) for one in alternatives)
        parameters[i] = parameters[i] | {"when": " or ".join(clauses)}
    names = [f"y{j}" for j in range(problem.n_obj + problem.n_ieq_constr)]
    content = {
        "name": name,
        "budget": BUDGET,
        "seed": seed,
        "parameters": {f"x{i}": domain for i, domain in parameters.items()},
        "objectives": dict.fromkeys(names[: problem.n_obj], "minimize"),
        "constraints": {output: {"max": 0} for output in names[problem.n_obj :]},
    }
    with paretod.local() as client:
        study = client.create_study(content)
        study.optimize(lambda **p: dict(zip(names, outputs_of(name, p), strict=True)))
        return [list((trial.values or {}).values()) for trial in study.trials()]


def optuna_run(name: str, sampler: str, seed: int) -> list[list[float]]:
    """TPE is asked only for the active parameters. The GP is asked for all, since it would draw at
    random any that some trials lack."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    m, outputs = problem_named(name).n_obj, []
    kind = optuna.samplers.TPESampler if sampler == "tpe" else optuna.samplers.GPSampler
    limits = (lambda t: t.user_attrs["limits"]) if problem_named(name).n_ieq_constr else None
    study = optuna.create_study(
        directions=["minimize"] * m, sampler=kind(seed=seed, constraints_func=limits)
    )
    for _ in range(BUDGET):
        trial = study.ask()
        for i, domain in domains(name).items():
            if sampler == "tpe" and not is_active(name, i, trial.params):
                continue
            if "choices" in domain:
                trial.suggest_categorical(f"x{i}", domain["choices"])
            else:
                suggest = trial.suggest_int if "type" in domain else trial.suggest_float
                suggest(f"x{i}", domain["low"], domain["high"])
        outputs.append(outputs_of(name, trial.params))
        trial.set_user_attr("limits", outputs[-1][m:])
        study.tell(trial, outputs[-1][:m])
    return outputs


def front(name: str, contender: str, seed: int) -> Any:
    def run() -> list[list[float]]:
        if contender in ("when", "flat"):
            return ours(name, contender == "when", seed)
        return optuna_run(name, contender, seed)

    outputs, m = np.array(recorded(f"conditions/{name}-{contender}-{seed}", run)), 2
    return outputs[np.all(outputs[:, m:] <= 0, axis=1), :m]


def main() -> None:
    runs = [(c, seed) for c, (_, seeds) in CONTENDERS.items() for seed in range(seeds)]
    cases = [(name, *run) for name in CONDITIONS for run in runs]
    fronts, rows = each(front, cases, jobs_wanted(__doc__)), []
    for name in CONDITIONS:
        scores = np.array(pooled_hypervolumes([fronts[name, *run] for run in runs]))
        whose = np.array([contender for contender, _ in runs])
        rows.append([name, *(np.median(scores[whose == c]) for c in CONTENDERS)])
    print_table(["Problem", *(heading for heading, _ in CONTENDERS.values())], rows)


if __name__ == "__main__":
    main()
