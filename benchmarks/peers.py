"""Other optimisers, each driven the way its own documentation recommends."""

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
