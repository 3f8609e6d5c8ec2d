"""The optimisers by name."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from paretod_server.algorithms.auto.search import Auto
from paretod_server.algorithms.fidelity.search import Levelled
from paretod_server.algorithms.front_finders import FRONT_FINDERS
from paretod_server.algorithms.interface import History, Optimizer, Task
from paretod_server.algorithms.local.guided import GuidedSearch
from paretod_server.algorithms.local.optimizer import LocalOptima
from paretod_server.algorithms.noise.confirmation import Confirming
from paretod_server.errors import Invalid, suggestion
from paretod_server.pareto.estimators import MEAN, MEDIAN
from paretod_server.space.parameters import Value

ALGORITHMS: dict[str, type[Optimizer]] = {
    "auto": Auto,
    **FRONT_FINDERS,
    "local-optima": LocalOptima,
}


def choose(name: str, options: Mapping[str, Value], task: Task) -> str:
    """The algorithm to run, which as a rule is the one named. Checks its options."""
    if name == "auto":
        if particular := [option for option in options if option != "confirmation"]:
            raise Invalid(
                f"algorithm.{particular[0]}: auto takes no options but confirmation; "
                "name the algorithm that this one is meant for"
            )
        # The models learn an output's centre, and nothing of its tails.
        if not set(task.estimators) <= {MEAN, MEDIAN}:
            name = "racing"
    if name not in ALGORITHMS:
        mend = suggestion(name, list(ALGORITHMS))
        raise Invalid(f"algorithm.name: {name!r} is not an algorithm; {mend}")
    if not adapted(task, name, options).noisy and (
        task.chosen_estimators or "confirmation" in options
    ):
        raise Invalid("noisy: estimators and confirmation need noise; add noisy = true")
    return name


def adapted(task: Task, name: str, options: Mapping[str, Value]) -> Task:
    """The task with what an algorithm's options say about noise."""
    parsed = ALGORITHMS[name].options_type.parse(options, name)
    parsed.check(task.names)
    return replace(task, noisy=task.noisy or parsed.repeats, usual_estimator=parsed.usual_estimator)


def create(
    name: str, options: Mapping[str, Value], task: Task, history: History, seed: int
) -> Optimizer:
    """The optimiser for an adapted task. Only `auto` is ever given fidelity levels."""
    kind = Levelled if len(task.costs) > 1 else ALGORITHMS[name]
    return _made(kind, name, options, task, history, seed)


def refiner(options: Mapping[str, Value], task: Task, history: History, seed: int) -> Optimizer:
    """The local search alone, for a study that has its front."""
    return _made(GuidedSearch, "local-optima", options, task, history, seed)


def _made(
    kind: type[Optimizer],
    name: str,
    options: Mapping[str, Value],
    task: Task,
    history: History,
    seed: int,
) -> Optimizer:
    random = np.random.Generator(np.random.PCG64(seed % 2**64))
    optimizer = kind(task, kind.options_type.parse(options, name), history, random)
    return Confirming(optimizer) if task.noisy else optimizer
