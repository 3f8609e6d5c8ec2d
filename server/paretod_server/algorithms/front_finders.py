"""The optimisers that look for a whole front, by name. `local-optima` builds on any of them."""

from typing import Any

from paretod_server.acquisition.criterion import Criterion, Scalarizer
from paretod_server.acquisition.ehvi import Ehvi
from paretod_server.acquisition.mpoi import Mpoi
from paretod_server.acquisition.scalarizers import DomRank, HypI, Msd, ParEgo
from paretod_server.acquisition.sms_ego import SmsEgo
from paretod_server.algorithms.bayesian.optimizer import Bayesian
from paretod_server.algorithms.bayesian.search import EgoOptions
from paretod_server.algorithms.evolution.age.optimizer import Age, AgeOptions
from paretod_server.algorithms.evolution.moead.optimizer import MoeadCps, MoeadOptions
from paretod_server.algorithms.evolution.nsga2 import Nsga2, Nsga2Options
from paretod_server.algorithms.guarded.search import Guarded
from paretod_server.algorithms.interface import Ability, Algorithm
from paretod_server.algorithms.lhs import Lhs
from paretod_server.algorithms.racing.optimizer import Racing, RacingOptions
from paretod_server.task import Task


def bayesian(criterion: Criterion) -> Algorithm:
    def make(task: Task, *rest: Any) -> Bayesian:
        return (Guarded if task.guard else Bayesian)(criterion, task, *rest)

    each_output = Ability.FORECASTS | Ability.PREDICTION | Ability.CIRCUMSTANCES | Ability.GUARDS
    abilities = Ability(0) if isinstance(criterion, Scalarizer) else each_output
    return Algorithm(make, EgoOptions, abilities)


FRONT_FINDERS = {
    "ehvi": bayesian(Ehvi()),
    "sms-ego": bayesian(SmsEgo()),
    "parego": bayesian(ParEgo()),
    "mpoi": bayesian(Mpoi()),
    "hypi": bayesian(HypI()),
    "domrank": bayesian(DomRank()),
    "msd": bayesian(Msd()),
    "lhs": Algorithm(Lhs, abilities=Ability.FORECASTS | Ability.TAILS),
    "nsga2": Algorithm(Nsga2, Nsga2Options, Ability.TAILS),
    "racing": Algorithm(Racing, RacingOptions, Ability.TAILS),
    "moead-cps": Algorithm(MoeadCps, MoeadOptions),
    "age": Algorithm(Age, AgeOptions),
}
