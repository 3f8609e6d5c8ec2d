"""The optimisers that look for a whole front, by name. `local-optima` builds on any of them."""

from paretod_server.acquisition.ehvi import Ehvi
from paretod_server.acquisition.mpoi import Mpoi
from paretod_server.acquisition.scalarizers import DomRank, HypI, Msd, ParEgo
from paretod_server.acquisition.sms_ego import SmsEgo
from paretod_server.algorithms.bayesian.search import EgoOptions
from paretod_server.algorithms.evolution.age.optimizer import Age, AgeOptions
from paretod_server.algorithms.evolution.moead.optimizer import MoeadCps, MoeadOptions
from paretod_server.algorithms.evolution.nsga2 import Nsga2, Nsga2Options
from paretod_server.algorithms.interface import Ability, Algorithm
from paretod_server.algorithms.lhs import Lhs
from paretod_server.algorithms.racing.optimizer import Racing, RacingOptions

_MODELS = Ability.FORECASTS | Ability.PREDICTION
FRONT_FINDERS = {
    "ehvi": Algorithm(Ehvi, EgoOptions, _MODELS),
    "sms-ego": Algorithm(SmsEgo, EgoOptions, _MODELS),
    "parego": Algorithm(ParEgo, EgoOptions),
    "mpoi": Algorithm(Mpoi, EgoOptions, _MODELS),
    "hypi": Algorithm(HypI, EgoOptions),
    "domrank": Algorithm(DomRank, EgoOptions),
    "msd": Algorithm(Msd, EgoOptions),
    "lhs": Algorithm(Lhs, abilities=Ability.FORECASTS | Ability.TAILS),
    "nsga2": Algorithm(Nsga2, Nsga2Options, Ability.TAILS),
    "racing": Algorithm(Racing, RacingOptions, Ability.TAILS),
    "moead-cps": Algorithm(MoeadCps, MoeadOptions),
    "age": Algorithm(Age, AgeOptions),
}
