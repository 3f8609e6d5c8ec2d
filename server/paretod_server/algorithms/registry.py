"""The optimisers by name, and what `auto` picks."""

from collections.abc import Mapping

import numpy as np

from paretod_server.algorithms.ego.ehvi import Ehvi
from paretod_server.algorithms.ego.mpoi import Mpoi
from paretod_server.algorithms.ego.scalarizers import DomRank, HypI, Msd, ParEgo
from paretod_server.algorithms.ego.sms_ego import SmsEgo
from paretod_server.algorithms.interface import History, Optimizer, Task
from paretod_server.algorithms.lhs import Lhs
from paretod_server.algorithms.nsga2 import Nsga2
from paretod_server.errors import Invalid, suggestion
from paretod_server.space.parameters import Value

ALGORITHMS: dict[str, type[Optimizer]] = {
    "ehvi": Ehvi,
    "sms-ego": SmsEgo,
    "parego": ParEgo,
    "mpoi": Mpoi,
    "hypi": HypI,
    "domrank": DomRank,
    "msd": Msd,
    "lhs": Lhs,
    "nsga2": Nsga2,
}

_BAYESIAN_BUDGET = 1000
_BAYESIAN_PARAMETERS = 50


def choose(name: str, options: Mapping[str, Value], task: Task, budget: int) -> str:
    """The algorithm to run: the one named, or the pick of `auto`. Checks its options."""
    if name == "auto":
        if options:
            raise Invalid(
                f"algorithm.{next(iter(options))}: auto takes no options; "
                "name the algorithm that this one is meant for"
            )
        small = budget <= _BAYESIAN_BUDGET and task.space.dimension <= _BAYESIAN_PARAMETERS
        return "ehvi" if small else "nsga2"
    if name not in ALGORITHMS:
        mend = suggestion(name, ["auto", *ALGORITHMS])
        raise Invalid(f"algorithm.name: {name!r} is not an algorithm; {mend}")
    ALGORITHMS[name].options_type.parse(options, name)
    return name


def create(
    name: str, options: Mapping[str, Value], task: Task, history: History, seed: int
) -> Optimizer:
    kind = ALGORITHMS[name]
    random = np.random.Generator(np.random.PCG64(seed % 2**64))
    return kind(task, kind.options_type.parse(options, name), history, random)
