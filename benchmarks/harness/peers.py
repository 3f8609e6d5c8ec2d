"""Other optimisers, each driven the way its own documentation recommends."""

import contextlib
import time
import warnings
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats
from paretod_server.pareto.weights import even_weights


def optuna_gp(problem: Problem, budget: int, seed: int) -> dict[str, Floats]:
    """Optuna's GPSampler in process, with its defaults, which learn the noise.

    Gives the outputs, the seconds for each tell plus ask, and the designs that it recommends.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    m = problem.objectives
    sampler = optuna.samplers.GPSampler(
        seed=seed,
        constraints_func=(lambda trial: trial.user_attrs["limits"])
        if problem.constraints
        else None,
    )
    study = optuna.create_study(directions=["minimize"] * m, sampler=sampler)
    space = {
        f"x{i}": optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(zip(problem.low, problem.high, strict=True))
    }
    outputs, seconds = [], []
    for _ in range(budget):
        start = time.perf_counter()
        trial = study.ask(space)
        asking = time.perf_counter() - start
        output = problem.evaluate(np.array([[trial.params[name] for name in space]]))[0]
        start = time.perf_counter()
        trial.set_user_attr("limits", output[m:].tolist())
        study.tell(trial, output[:m].tolist())
        seconds.append(asking + time.perf_counter() - start)
        outputs.append(output)
    best = [[trial.params[name] for name in space] for trial in study.best_trials]
    return {"outputs": np.array(outputs), "seconds": np.array(seconds), "best": np.array(best)}


def botorch_nehvi(problem: Problem, budget: int, seed: int, reference: Floats) -> dict[str, Floats]:
    """BoTorch's qLogNEHVI on an unconstrained problem, one design at a time."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    d = len(problem.low)

    def maximized(unit: Floats) -> Floats:
        return -problem.evaluate(problem.low + unit * (problem.high - problem.low))

    x = torch.quasirandom.SobolEngine(d, scramble=True, seed=seed).draw(2 * (d + 1)).double()
    bounds = torch.stack([torch.zeros(d), torch.ones(d)]).double()
    while len(x) < budget:
        model = SingleTaskGP(x, torch.tensor(maximized(x.numpy())))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        criterion = qLogNoisyExpectedHypervolumeImprovement(
            model, ref_point=(-reference).tolist(), X_baseline=x, prune_baseline=True
        )
        best, _ = optimize_acqf(
            criterion, bounds, q=1, num_restarts=10, raw_samples=512, options={"maxiter": 200}
        )
        x = torch.cat([x, best.detach()])
    return {"outputs": -maximized(x.numpy())}


def botorch_momf(
    cheap: Problem, problem: Problem, cost: float, budget: int, seed: int, reference: Floats
) -> Floats:
    """BoTorch's MOMF on two levels, with trust in a result as one more objective.

    Gives the outputs of the last level. It keeps no budget for that level, so the last fifth is
    spent there, on what the same criterion picks.
    """
    import torch
    from botorch.acquisition.multi_objective.multi_fidelity import MOMF
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf_mixed
    from botorch.utils.multi_objective.box_decompositions.non_dominated import (
        FastNondominatedPartitioning,
    )
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    d = len(problem.low)

    def maximized(x: Any) -> Any:
        rows = problem.low + x[:, :d].numpy() * (problem.high - problem.low)
        outputs = np.where(x[:, d:].numpy() > 0.5, problem.evaluate(rows), cheap.evaluate(rows))
        return torch.cat([-torch.tensor(outputs), 0.5 + x[:, d:] / 2], dim=1)

    def costs(x: Any) -> Any:
        return cost + (1 - cost) * x[..., d:]

    x = torch.quasirandom.SobolEngine(d + 1, scramble=True, seed=seed).draw(2 * (d + 1)).double()
    x[:, d] = torch.arange(len(x)) < 5
    bounds = torch.stack([torch.zeros(d + 1), torch.ones(d + 1)]).double()
    corner = torch.tensor([*-reference, 0.0]).double()
    while (spent := float(costs(x).sum())) <= budget - 1:
        model = SingleTaskGP(x, y := maximized(x))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        criterion = MOMF(model, corner, FastNondominatedPartitioning(corner, y), cost_call=costs)
        levels = [{d: 1.0}] if spent > 0.8 * budget else [{d: 0.0}, {d: 1.0}]
        best, _ = optimize_acqf_mixed(
            criterion, bounds, q=1, num_restarts=4, raw_samples=256, fixed_features_list=levels,
            options={"maxiter": 50},
        )  # fmt: skip
        x = torch.cat([x, best.detach()])
    return -maximized(x[x[:, d] > 0.5])[:, :-1].numpy()


def ax_default(problem: Problem, budget: int, seed: int) -> dict[str, Floats]:
    """Ax's client with its default strategy on an unconstrained problem, one design at a time."""
    import logging

    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    bounds = enumerate(zip(problem.low.tolist(), problem.high.tolist(), strict=True))
    ranges = [RangeParameterConfig(f"x{i}", pair, "float") for i, pair in bounds]
    names = [f"y{j}" for j in range(problem.objectives)]
    client, outputs = Client(random_seed=seed), []
    client.configure_experiment(parameters=ranges)
    client.configure_optimization(objective=", ".join(f"-{name}" for name in names))
    for _ in range(budget):
        [(trial, params)] = client.get_next_trials(max_trials=1).items()
        outputs.append(problem.evaluate(np.array([[params[r.name] for r in ranges]]))[0])
        client.complete_trial(trial, dict(zip(names, outputs[-1].tolist(), strict=True)))
    return {"outputs": np.array(outputs)}


def lq_cma(problem: Problem, budget: int, seed: int, solved: float) -> Floats:
    """The values that `cma`'s lq-CMA-ES meets, with restarts, set up as in its paper on COCO."""
    warnings.simplefilter("ignore")
    import cma

    random, values = np.random.default_rng(seed), []
    middle, width = (problem.low + problem.high) / 2, problem.high - problem.low

    class Finished(Exception):
        """Its own limit counts the model's evaluations too."""

    def objective(x: Floats) -> float:
        values.append(float(problem.evaluate(np.asarray(x)[None])[0, 0]))
        if len(values) >= budget or values[-1] <= solved:
            raise Finished
        return values[-1]

    def start() -> Floats:
        return middle + 0.8 * width * (random.random(len(width)) - 0.5)

    with contextlib.suppress(Finished):
        options = {"seed": seed + 1, "verbose": -9, "conditioncov_alleviate": False}
        cma.fmin_lq_surr2(objective, start, 0.2 * width.max(), options, restarts=99)
    return np.array(values)


def sms_emoa(problem: Problem, budget: int, seed: int, population: int) -> Floats:
    """The outputs of every design that pymoo's SMS-EMOA evaluates."""
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    m, outputs = problem.objectives, []

    class Wrapped(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, x: Floats, out: dict[str, Floats], *_: Any, **__: Any) -> None:
            outputs.append(problem.evaluate(x))
            out["F"], out["G"] = outputs[-1][:, :m], outputs[-1][:, m:]

    shape = Wrapped(
        n_var=len(problem.low), n_obj=m, n_ieq_constr=problem.constraints,
        xl=problem.low, xu=problem.high,
    )  # fmt: skip
    minimize(shape, SMSEMOA(population), ("n_eval", budget), seed=seed)
    return np.vstack(outputs)[:budget]


def pymoo_run(name: str, problem: Problem, budget: int, seed: int, population: int = 100) -> Any:
    """pymoo's "nsga2", "nsga3" or "moead" on an unconstrained problem: its final objectives."""
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    class Wrapped(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, x: Floats, out: dict[str, Floats], *_: Any, **__: Any) -> None:
            out["F"] = problem.evaluate(x)

    weights = even_weights(population, problem.objectives)
    algorithm = (
        NSGA2(population) if name == "nsga2" else {"nsga3": NSGA3, "moead": MOEAD}[name](weights)
    )
    shape = Wrapped(
        n_var=len(problem.low), n_obj=problem.objectives, xl=problem.low, xu=problem.high
    )
    return minimize(shape, algorithm, ("n_eval", budget), seed=seed).pop.get("F")
