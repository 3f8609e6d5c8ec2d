"""The optimisers that look for a whole front, by name. `local-optima` builds on any of them."""

from paretod_server.algorithms.bayesian.ehvi import Ehvi
from paretod_server.algorithms.bayesian.mpoi import Mpoi
from paretod_server.algorithms.bayesian.scalarizers import DomRank, HypI, Msd, ParEgo
from paretod_server.algorithms.bayesian.sms_ego import SmsEgo
from paretod_server.algorithms.evolution.age.optimizer import Age
from paretod_server.algorithms.evolution.moead.optimizer import MoeadCps
from paretod_server.algorithms.evolution.nsga2 import Nsga2
from paretod_server.algorithms.interface import Optimizer
from paretod_server.algorithms.lhs import Lhs
from paretod_server.algorithms.noise.racing import Racing

FRONT_FINDERS: dict[str, type[Optimizer]] = {
    "ehvi": Ehvi,
    "sms-ego": SmsEgo,
    "parego": ParEgo,
    "mpoi": Mpoi,
    "hypi": HypI,
    "domrank": DomRank,
    "msd": Msd,
    "lhs": Lhs,
    "nsga2": Nsga2,
    "racing": Racing,
    "moead-cps": MoeadCps,
    "age": Age,
}
