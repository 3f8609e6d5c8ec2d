"""What the local searches take."""

from collections.abc import Mapping
from dataclasses import dataclass

from paretod_server.algorithms.options import Options, by_objective, one_of, whole
from paretod_server.pareto.preferences import KINDS, Preference


@dataclass(frozen=True)
class LocalOptions(Options):
    preference: str = one_of(*KINDS)
    weights: Mapping[str, float] = by_objective()
    scaling: str = one_of("range", "none")
    search: str = one_of("guided", "hill-climber", "ga", "swarm", "cma", "none")
    basin_evaluations: int = whole(5000, 1, 100_000)

    def preferred(self, names: tuple[str, ...]) -> Preference:
        scaled = self.scaling == "range"
        return Preference.checked(self.preference, self.weights, scaled, names, "algorithm.")

    def check(self, names: tuple[str, ...]) -> None:
        self.preferred(names)
