"""Whose turn it is: each move's share of the evaluations follows what it has lately gained."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from paretod_server.arrays import Bools, Floats


class Move(IntEnum):
    """A design's tag, modulo `TAGS`, is the move that made it."""

    MODEL = 0
    TRUST_REGION = 1
    CMA_ES = 2
    BREED = 3
    EXPLORE = 4


TAGS = 8
_WORDS = {
    Move.MODEL: "following a model of the whole space",
    Move.TRUST_REGION: "refining the best designs",
    Move.CMA_ES: "searching afresh for better ones",
    Move.BREED: "recombining good designs",
    Move.EXPLORE: "trying unexplored places",
}
_MEMORY = 1 / 8  # of the results so far: how far back gains count
# A fresh start gains nothing until it gains much, so it is credited in advance. The other moves
# yield to it once doubling the results would add less than this share to the hypervolume.
_HOPES = np.array([0, 0, 0.003, 0, 0.05])
# What the first four moves get however little they gain: with one objective, and with several.
_LEAST = np.array([[0, 0.05, 0.7, 0.03], [0, 0.3, 0.1, 0.03]])
# Global models are the best guide while results are few. They get every turn up to the first of
# these numbers of results, and have to earn their turns up to the second. Then they grow too dear.
_ONLY_MODELS, _CHEAP_MODELS = 100, 200
_CHEAP_PARAMETERS = 200
# Up to this many results and parameters, climbing the criterion is quick and gives a better front.
_CLIMBING_RESULTS, _CLIMBING_PARAMETERS = 400, 40
_CLIMBING_SHARE = 0.5  # that global models keep meanwhile: their gains come later than the others'
_LARGEST_BATCH = 128
# A design nearly repeats another if no parameter differs by this share of its range.
_NEAR = 1e-3


def batch(move: Move, results: int, waiting: int) -> int:
    """How many designs a move makes in one turn. Planning ahead saves time, and costs little once
    a batch is a small part of the results. CMA-ES loses most by it, and so starts last."""
    if move == Move.MODEL:
        return 1
    ahead = (
        results / 2500 + (results / 7000) ** 4 if move == Move.CMA_ES else (results / 700) ** 1.8
    )
    return max(int(min(1 + ahead, _LARGEST_BATCH)), waiting // 8)


def climbs(results: int, parameters: int, objectives: int) -> bool:
    """A lone objective gains more from giving the same evaluations to CMA-ES."""
    return objectives > 1 and results <= _CLIMBING_RESULTS and parameters <= _CLIMBING_PARAMETERS


def _zeros() -> Floats:
    return np.zeros(len(Move))


@dataclass
class Shares:
    """Arrays have a number for each move."""

    gained: Floats = field(default_factory=_zeros)  # fading sums
    spent: Floats = field(default_factory=_zeros)
    owed: Floats = field(default_factory=_zeros)  # evaluations
    near_repeats: int = 0

    def record(self, gained: Floats, spent: Floats, results: int) -> None:
        fading = np.exp(-spent.sum() / max(_MEMORY * results, 8))
        self.gained, self.spent = fading * self.gained + gained, fading * self.spent + spent

    def due(self, results: int, parameters: int, objectives: int) -> Floats:
        """Each move's share, which sum to 1."""
        n, d = max(results, 1), parameters
        rates = (self.gained + 1e-12) / (self.spent + 1) + _HOPES / n
        # Blind designs can cover a space of few parameters only.
        blind = min(0.6 * 3.0 ** (2 - d), 0.7) * rates[-1] / (rates[-1] + rates[:-1].max())

        least = _LEAST[int(objectives > 1)]
        shares = least + (1 - least.sum()) * rates[:-1] / rates[:-1].sum()
        most = min(1, (_CHEAP_MODELS / n) ** 1.5) * min(1, (_CHEAP_PARAMETERS / d) ** 2)
        sure = np.clip(2 - n / _ONLY_MODELS * max(d / 25, 1) ** 0.3, 0.1, 1)
        model = np.clip(shares[Move.MODEL], sure * most, most)
        model = max(model, _CLIMBING_SHARE * climbs(n, d, objectives))
        others = (1 - model) * shares[1:] / shares[1:].sum()
        return np.append((1 - blind) * np.append(model, others), blind)

    def turn(self, due: Floats) -> Move:
        return Move(int(np.argmax(np.where(due > 0, self.owed + due, -np.inf))))

    def charge(self, move: Move, due: Floats, evaluations: int) -> None:
        self.owed = self.owed + due * evaluations
        self.owed[move] -= evaluations

    def allows(self, points: Floats, others: Floats, results: int) -> Bools:
        """Which designs are not near repeats beyond their share; it counts those that it allows.

        They add digits and little else, where the same evaluations could find another basin. But
        with many parameters there is small hope of that, and narrow valleys need short steps.
        """
        from scipy.spatial.distance import cdist

        radius = _NEAR * min(1, (1000 / results) ** 2)  # a dense front needs finer steps too
        low, high = points.min(axis=0, initial=2) - radius, points.max(axis=0, initial=-1) + radius
        others = others[np.all((others > low) & (others < high), axis=1)]
        near = np.any(cdist(points, others, "chebyshev") < radius, axis=1)
        near |= np.tril(cdist(points, points, "chebyshev") < radius, k=-1).any(axis=1)
        large = np.clip(points.shape[1] / 4 - 1, 0, 1)
        allowance = 0.15 * results + 0.6 * large * max(results - _ONLY_MODELS, 0)
        allowed: Bools = ~near | (self.near_repeats + np.cumsum(near) <= allowance)
        self.near_repeats += int(np.sum(near & allowed))
        return allowed

    def words(self) -> str:
        """What the latest evaluations went on."""
        if not self.spent.any():
            return _WORDS[Move.MODEL]
        shares = self.spent / self.spent.sum()
        moves = sorted((move for move in Move if shares[move] >= 0.1), key=lambda m: -shares[m])
        if len(moves) == 1:
            return _WORDS[moves[0]]
        return ", ".join(f"{_WORDS[move]} ({shares[move]:.0%})" for move in moves)
