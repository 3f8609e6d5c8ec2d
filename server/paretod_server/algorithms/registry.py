"""The optimisers by name, and what each can do."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from paretod_server.acquisition.ehvi import Ehvi
from paretod_server.algorithms.auto.optimizer import Auto
from paretod_server.algorithms.bayesian.search import EgoOptions
from paretod_server.algorithms.confirmation import Confirming
from paretod_server.algorithms.fidelity.search import Levelled
from paretod_server.algorithms.front_finders import FRONT_FINDERS
from paretod_server.algorithms.interface import Ability, Algorithm, History, Optimizer
from paretod_server.algorithms.local_optima.guided import GuidedSearch
from paretod_server.algorithms.local_optima.optimizer import LocalOptima, LocalOptimaOptions
from paretod_server.algorithms.local_optima.options import LocalOptions
from paretod_server.errors import Invalid, suggestion
from paretod_server.space.parameters import Value
from paretod_server.task import Task


def _auto(
    task: Task, options: EgoOptions, history: History, random: np.random.Generator
) -> Optimizer:
    # Its moves other than the global model compare results as they were measured, and go anywhere.
    if task.changeable or task.guard:
        return FRONT_FINDERS["ehvi"].make(task, options, history, random)
    kind = Levelled if len(task.costs) > 1 else Auto
    return kind(Ehvi(), task, options, history, random)


ALGORITHMS = {
    # It searches for tails by handing the study to `racing`.
    "auto": Algorithm(_auto, EgoOptions, ~Ability(0)),
    **FRONT_FINDERS,
    "local-optima": Algorithm(LocalOptima, LocalOptimaOptions, Ability.TAILS),
}


def able_to(ability: Ability) -> str:
    """The algorithms that have it, in words."""
    *others, last = (name for name, each in ALGORITHMS.items() if ability in each.abilities)
    return f"{', '.join(others)} and {last}" if others else last


def choose(name: str, options: Mapping[str, Value], task: Task) -> str:
    """The algorithm to run, which as a rule is the one named. Refuses what it cannot do."""
    if name not in ALGORITHMS:
        mend = suggestion(name, list(ALGORITHMS))
        raise Invalid(f"algorithm.name: {name!r} is not an algorithm; {mend}")
    _check_abilities(name, task)
    if name == "auto":
        if particular := [option for option in options if option != "confirmation"]:
            raise Invalid(
                f"algorithm.{particular[0]}: auto takes no options but confirmation; "
                "name the algorithm that this one is meant for"
            )
        name = "racing" if task.tails else name
    if not adapted(task, name, options).noisy and (
        task.chosen_estimators or "confirmation" in options
    ):
        raise Invalid("noisy: estimators and confirmation need noise; add noisy = true")
    if task.modelled and "confirmation" in options:
        raise Invalid(
            f"algorithm.confirmation: with {task.guard or 'context or drift'} the front rests on "
            "models, and no budget is kept for confirming it; remove the option"
        )
    return name


def adapted(task: Task, name: str, options: Mapping[str, Value]) -> Task:
    """The task with what an algorithm's options say about noise."""
    parsed = ALGORITHMS[name].options_type.parse(options, name)
    parsed.check(task.names)
    return replace(task, noisy=task.noisy or parsed.repeats, usual_estimator=parsed.usual_estimator)


def create(
    name: str, options: Mapping[str, Value], task: Task, history: History, seed: int
) -> Optimizer:
    """The optimiser for an adapted task."""
    return _made(ALGORITHMS[name], name, options, task, history, seed)


def refiner(options: Mapping[str, Value], task: Task, history: History, seed: int) -> Optimizer:
    """The local search alone, for a study that has its front."""
    algorithm = Algorithm(GuidedSearch, LocalOptions)
    return _made(algorithm, "local-optima", options, task, history, seed)


def _check_abilities(name: str, task: Task) -> None:
    levels = len(task.costs) > 1
    for needed, ability, key, doing in (
        (levels, Ability.LEVELS, "fidelity", "choose among levels"),
        (task.early_stopping, Ability.FORECASTS, "early_stopping", "learn from a stopped trial"),
        (len(task.context.low), Ability.CIRCUMSTANCES, "context", "allow for a context"),
        (task.drift, Ability.CIRCUMSTANCES, "drift", "follow a drift"),
        (task.guard, Ability.GUARDS, task.guard, "keep to that"),
        (task.tails, Ability.TAILS, "estimator", "search for an output's tail"),
    ):
        if needed and ability not in ALGORITHMS[name].abilities:
            raise Invalid(
                f"{key}: {name!r} cannot {doing}, and only {able_to(ability)} can; "
                f"change the algorithm, or remove {key}"
            )
    modelled = "fidelity" * levels or "drift" * task.drift or "context" * task.changeable
    if (modelled := modelled or task.guard) and task.tails:
        raise Invalid(
            f"{modelled}: does not go with a quantile or cvar estimator, since the models learn "
            "nothing of an output's tails; remove one of them"
        )


def _made(
    algorithm: Algorithm,
    name: str,
    options: Mapping[str, Value],
    task: Task,
    history: History,
    seed: int,
) -> Optimizer:
    random = np.random.Generator(np.random.PCG64(seed % 2**64))
    optimizer = algorithm.make(task, algorithm.options_type.parse(options, name), history, random)
    return Confirming(optimizer) if task.noisy and not task.modelled else optimizer
