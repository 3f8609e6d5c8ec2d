"""Peers that learn from other tasks or allow for a context, driven as their documentation says."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats


def baybe(problem: Problem, rows: Floats, outputs: Floats, budget: int, seed: int) -> Floats:
    """The outputs of BayBE's designs, when a source's results are those of another task."""
    import pandas
    from baybe import Campaign
    from baybe.objectives import ParetoObjective
    from baybe.parameters import NumericalContinuousParameter, TaskParameter
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget
    from baybe.utils.random import set_random_seed

    warnings.simplefilter("ignore")
    set_random_seed(seed)
    xs, ys = _names(problem)
    bounds = zip(xs, problem.low.tolist(), problem.high.tolist(), strict=True)
    parameters = [NumericalContinuousParameter(name, (low, high)) for name, low, high in bounds]
    task = TaskParameter("rig", ("ours", "sister"), active_values=("ours",))
    campaign = Campaign(
        SearchSpace.from_product([*parameters, task]),
        ParetoObjective([NumericalTarget(name, minimize=True) for name in ys]),
    )
    earlier = pandas.DataFrame(np.hstack([rows, outputs]), columns=xs + ys)
    campaign.add_measurements(earlier.assign(rig="sister"))
    found = []
    for _ in range(budget):
        design = campaign.recommend(batch_size=1)
        found.append(problem.evaluate(design[xs].to_numpy(dtype=float))[0])
        campaign.add_measurements(design.assign(**dict(zip(ys, found[-1], strict=True))))
    return np.array(found)


def xopt_in_context(
    problem: Problem,
    read: Callable[[Floats, float], Floats],
    contexts: Floats,
    seed: int,
    reference: Floats,
) -> dict[str, Any]:
    """Xopt's MOBO with a contextual variable. Gives its processor time, and for contexts 0 and 1
    the designs that it tried whose posterior means are feasible and not dominated."""
    import moocore
    import pandas
    import torch
    from gest_api.vocs import VOCS, ContextualVariable
    from xopt.generators.bayesian import MOBOGenerator

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    (xs, ys), m, random = _names(problem), problem.objectives, np.random.default_rng(seed)
    ranges = dict(zip(xs, np.column_stack([problem.low, problem.high]).tolist(), strict=True))
    vocs = VOCS(
        variables=ranges | {"context": ContextualVariable()},
        objectives=dict.fromkeys(ys[:m], "MINIMIZE"),
        constraints={name: ["LESS_THAN", 0] for name in ys[m:]},
    )
    generator = MOBOGenerator(vocs=vocs, reference_point=dict(zip(ys, reference, strict=False)))
    generator.gp_constructor.use_low_noise_prior = False
    rows, seconds = [], 0.0
    for trial, context in enumerate(contexts):
        row, start = random.uniform(problem.low, problem.high), time.process_time()
        if trial >= len(xs) + 4:
            [design] = generator.generate(1)
            row = np.array([design[name] for name in xs])
        seconds += time.process_time() - start
        rows.append(row)
        told = [*row, context, *read(row[None], context)[0]]
        generator.add_data(pandas.DataFrame([told], [trial], [*xs, "context", *ys]))
    model, fronts = generator.train_model(), []
    for end in (0.0, 1.0):
        inputs = pandas.DataFrame(rows, columns=xs).assign(context=end)
        means = model.posterior(torch.tensor(inputs[generator.model_input_names].to_numpy())).mean
        means = means.detach().numpy()[:, [generator.model_output_names.index(y) for y in ys]]
        feasible = np.all(means[:, m:] <= 0, axis=1)
        fronts.append(np.array(rows)[feasible][moocore.is_nondominated(means[feasible, :m])])
    return {"fronts": fronts, "seconds": seconds}


def _names(problem: Problem) -> tuple[list[str], list[str]]:
    outputs = problem.objectives + problem.constraints
    return [f"x{i}" for i in range(len(problem.low))], [f"y{j}" for j in range(outputs)]
