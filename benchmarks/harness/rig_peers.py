"""BayBE and Xopt, the peers for work at a rig, driven as their documentation says."""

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
    from gest_api.vocs import ContextualVariable

    generator = _xopt(problem, seed, reference, {"context": ContextualVariable()})
    (xs, _), random, seconds = _names(problem), np.random.default_rng(seed), 0.0
    for trial, context in enumerate(contexts):
        row, start = random.uniform(problem.low, problem.high), time.process_time()
        if trial >= len(xs) + 4:
            [design] = generator.generate(1)
            row = np.array([design[name] for name in xs])
        seconds += time.process_time() - start
        _tell(generator, problem, row, read(row[None], context)[0], context=context)
    fronts = [_modelled_front(generator, problem, context=end) for end in (0.0, 1.0)]
    return {"fronts": fronts, "seconds": seconds}


def xopt_safely(
    problem: Problem,
    read: Callable[[Floats], Floats],
    start: Floats,
    budget: int,
    seed: int,
    reference: Floats,
) -> dict[str, Any]:
    """Xopt's MOBO under its safety controller, after the start and three designs close to that.
    Gives the designs that it tried, and those of them on its models' front."""
    generator = _xopt(problem, seed, reference, {}, turbo_controller="SafetyTurboController")
    (xs, _), random = _names(problem), np.random.default_rng(seed)
    for trial in range(budget):
        if trial > 3:
            [design] = generator.generate(1)
            row = np.array([design[name] for name in xs])
        else:
            steps = (
                0.025 * bool(trial) * (problem.high - problem.low) * random.uniform(-1, 1, len(xs))
            )
            row = (start + steps).clip(problem.low, problem.high)
        _tell(generator, problem, row, read(row[None])[0])
    return {
        "tried": generator.data[xs].to_numpy(float),
        "front": _modelled_front(generator, problem),
    }


def baybe_from_catalogue(
    parts: dict[str, dict[str, Any]], outputs: Floats, budget: int, seed: int
) -> list[int]:
    """The rows that BayBE picks, given their descriptors as a custom encoding, and five at random
    to start with."""
    import pandas
    from baybe import Campaign
    from baybe.objectives import ParetoObjective
    from baybe.parameters import CustomDiscreteParameter
    from baybe.recommenders import TwoPhaseMetaRecommender
    from baybe.targets import NumericalTarget
    from baybe.utils.random import set_random_seed

    warnings.simplefilter("ignore")
    set_random_seed(seed)
    table = pandas.get_dummies(pandas.DataFrame.from_dict(parts, orient="index"), dtype=float)
    ys, picked = [f"y{j}" for j in range(outputs.shape[1])], []
    campaign = Campaign(
        CustomDiscreteParameter("part", table, decorrelate=False).to_searchspace(),
        ParetoObjective([NumericalTarget(name, minimize=True) for name in ys]),
        TwoPhaseMetaRecommender(switch_after=5),
    )
    for _ in range(budget):
        design = campaign.recommend(batch_size=1)
        picked.append(list(parts).index(design["part"].item()))
        campaign.add_measurements(design.assign(**dict(zip(ys, outputs[picked[-1]], strict=True))))
    return picked


def _xopt(
    problem: Problem, seed: int, reference: Floats, context: dict[str, Any], **options: Any
) -> Any:
    import torch
    from gest_api.vocs import VOCS
    from xopt.generators.bayesian import MOBOGenerator

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    (xs, ys), m = _names(problem), problem.objectives
    ranges = dict(zip(xs, np.column_stack([problem.low, problem.high]).tolist(), strict=True))
    vocs = VOCS(
        variables=ranges | context,
        objectives=dict.fromkeys(ys[:m], "MINIMIZE"),
        constraints={name: ["LESS_THAN", 0] for name in ys[m:]},
    )
    generator = MOBOGenerator(
        vocs=vocs, reference_point=dict(zip(ys, reference, strict=False)), **options
    )
    generator.gp_constructor.use_low_noise_prior = False
    return generator


def _tell(generator: Any, problem: Problem, row: Floats, outputs: Floats, **context: float) -> None:
    import pandas

    (xs, ys), trial = _names(problem), 0 if generator.data is None else len(generator.data)
    told = [*row, *context.values(), *outputs]
    generator.add_data(pandas.DataFrame([told], [trial], [*xs, *context, *ys]))


def _modelled_front(generator: Any, problem: Problem, **context: float) -> Floats:
    import moocore
    import torch

    (xs, ys), m = _names(problem), problem.objectives
    inputs = generator.data[xs].assign(**context)[generator.model_input_names].to_numpy(float)
    means = generator.train_model().posterior(torch.tensor(inputs)).mean
    means = means.detach().numpy()[:, [generator.model_output_names.index(y) for y in ys]]
    feasible = np.all(means[:, m:] <= 0, axis=1)
    return generator.data[xs].to_numpy(float)[feasible][
        moocore.is_nondominated(means[feasible, :m])
    ]


def _names(problem: Problem) -> tuple[list[str], list[str]]:
    outputs = problem.objectives + problem.constraints
    return [f"x{i}" for i in range(len(problem.low))], [f"y{j}" for j in range(outputs)]
