"""A Hoeffding race on selection probabilities (Marceau and Schoenauer 2014, section 3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints

Selection = Callable[[Floats], Ints]
"""Any algorithm's selection: from (λ, outputs) values to all λ rows, best first."""

DISCARDED, RACING, SELECTED = -1, 0, 1


@dataclass(frozen=True)
class Rules:
    places: int  # μ
    confidence: float  # 1 - δ
    sampling_budget: int  # the most rounds
    proximity: float


@dataclass
class Race:
    """Decides which μ of λ candidates survive, in as few rounds as it can."""

    wins: Ints  # (λ,) the rounds in which each was selected
    verdicts: Ints  # (λ,)
    rounds: int = 0

    @classmethod
    def among(cls, candidates: int) -> "Race":
        return cls(np.zeros(candidates, dtype=np.int64), np.full(candidates, RACING))

    @property
    def racing(self) -> Bools:
        return self.verdicts == RACING

    def run_round(self, values: Floats, select: Selection, rules: Rules) -> Ints | None:
        """Count a round on every candidate's values, decided or not. Once the race is over, it
        returns the survivors, in the selection's order."""
        order = select(values)
        self.wins[order[: rules.places]] += 1
        self.rounds += 1
        self._decide(rules)

        selection_probability = np.sort(self.wins[self.racing]) / self.rounds
        open_places, n = (
            rules.places - np.sum(self.verdicts == SELECTED),
            len(selection_probability),
        )
        differences = selection_probability @ (2 * np.arange(n) - n + 1)  # summed over pairs
        if (
            0 < open_places < n
            and self.rounds < rules.sampling_budget
            and differences >= rules.proximity
        ):
            return None
        self.verdicts[order[self.racing[order]][:open_places]] = SELECTED
        self.verdicts[self.racing] = DISCARDED
        return order[self.verdicts[order] == SELECTED]

    def _decide(self, rules: Rules) -> None:
        """Those decided have left the comparison, and taken their places or not with them."""
        racing, selection_probability = self.racing, self.wins / self.rounds
        open_places = rules.places - np.sum(self.verdicts == SELECTED)
        radius = np.sqrt(np.log(2 / (1 - rules.confidence)) / (2 * self.rounds))
        descending = -np.sort(-selection_probability[racing])
        last_in, first_out = descending[open_places - 1], descending[open_places]
        self.verdicts[racing & (selection_probability - radius > first_out + radius)] = SELECTED
        self.verdicts[racing & (selection_probability + radius < last_in - radius)] = DISCARDED
